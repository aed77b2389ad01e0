"""How a declared model was read, for `jaxepi explain` and the reports."""
