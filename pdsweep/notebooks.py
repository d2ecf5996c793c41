"""What differs under Jupyter."""

import sys
from functools import cache
from importlib import import_module
from typing import Any


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@cache
def load_plotting() -> Any:
    """HoloViews, with its Bokeh backend loaded. Datasets then have their real `.hvplot`."""
    holoviews = import_module("holoviews")
    if in_notebook():  # first, or hvplot has the page fetch its scripts, and it is blank offline
        holoviews.extension("bokeh", inline=True, logo=False)
    import_module("hvplot.xarray")
    return holoviews


class ShownAsText:
    """A result that a notebook shows as `print` would."""

    def __init_subclass__(cls) -> None:
        # IPython prefers a dataclass's own `__repr__` to a method that it only inherits.
        cls._repr_pretty_ = ShownAsText._repr_pretty_  # type: ignore[method-assign]

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))
