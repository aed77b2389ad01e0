"""Parse, call the library, print.

In order: `terminal`, `options`, `parsing`, `cache`, `repeat`, `tool`, `commands/`, `app`. Whatever
needs JAX or pandas is imported inside a function, so that `--help` answers at once.
"""
