"""What an epidemic costs in lives and output, which policy is best, and how sure you are."""

import lazy_loader

from jaxepi.core.compiling import configure

__version__ = "1.0.0"

configure()

# The names in __init__.pyi load on first use, so that `jaxepi --help` never imports JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
