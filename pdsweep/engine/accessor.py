"""`.hvplot` on results without an import. It is slow to load, so it waits for first use."""

from typing import Any

import xarray as xr

from pdsweep.notebooks import load_plotting


class _OnFirstUse:
    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:  # so that hvplot finds the name free, and takes it without a warning
            raise AttributeError("hvplot")
        load_plotting()
        return instance.hvplot


def offer_hvplot() -> None:
    for kind in (xr.DataArray, xr.Dataset):
        if "hvplot" not in vars(kind):
            kind.hvplot = _OnFirstUse()  # type: ignore[union-attr]
