"""`sample`, and the way from its draws to predictive bands."""
