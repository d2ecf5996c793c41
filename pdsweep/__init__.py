"""Heavy response tails of shaken and struck structures, swept over a design space.

The public names are those in `__init__.pyi`. Each is imported on first use, so that
`pdsweep --help` does not wait for the whole stack.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
