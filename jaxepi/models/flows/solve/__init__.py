"""How people move: rates, the schemes that integrate them, R0, and the day that holds it all."""
