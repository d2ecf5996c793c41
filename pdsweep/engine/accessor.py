"""`.hvplot` on results without an import. It is slow to load, so it waits for first use."""

from importlib import import_module
from typing import Any

import xarray as xr

from pdsweep.notebooks import in_notebook


class _OnFirstUse:
    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:  # so that hvplot finds the name free, and takes it without a warning
            raise AttributeError("hvplot")
        holoviews = import_module("hvplot.xarray") and import_module("holoviews")
        if in_notebook():
            holoviews.extension("bokeh", inline=True, logo=False)
        return instance.hvplot


def offer_hvplot() -> None:
    for kind in (xr.DataArray, xr.Dataset):
        if "hvplot" not in vars(kind):
            kind.hvplot = _OnFirstUse()  # type: ignore[union-attr]
