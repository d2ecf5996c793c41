"""Which axes are choices. Every other is a condition that each design must face."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from pdsweep.engine.selection import cell_dims, check_over, study_of
from pdsweep.model.links import FACTORS


def design_dims(ds: xr.Dataset, warn: bool = False) -> list[str]:
    """The dimensions along which the structure varies. The others are conditions."""
    study = study_of(ds)
    parameters = study.space.parameters
    structural = [name for name in study.described if study.owner(name) == "structure"]
    structural = [name for name in structural if name not in ("gravity", *FACTORS)]
    if study.structure.kind == "oscillator":  # its mass is the payload, which nobody chooses
        structural = [name for name in structural if name != "mass"]
    labels = {dim for name in structural for dim in (name, *parameters[name].dims)}
    labels -= set(study.mission.dims if study.mission else ())  # nobody chooses what has shares
    labels |= {"design"} if "design_row" in parameters else set()
    varied = {dim for label in labels if label in ds.coords for dim in ds[label].dims}
    dims = [dim for dim in cell_dims(ds) if dim in varied and ds.sizes[dim] > 1]
    masses = [
        name
        for name in structural
        if name.endswith("mass") and set(parameters[name].dims) & set(dims)
    ]
    if warn and masses:
        others = [dim for dim in dims if not any(dim in parameters[name].dims for name in masses)]
        warnings.warn(
            f"{' and '.join(masses)} was taken as a choice, so a design may pass with one mass and "
            "fail with another. If it is an occupant or a payload, name only the real choices in "
            f"[goal], as over = {others!r}. If it is a choice, name it there too.".replace(
                "'", '"'
            ),
            stacklevel=3,
        )
    return dims


def chosen_dims(
    ds: xr.Dataset, over: str | Sequence[str] | None = None, warn: bool = True
) -> list[str]:
    """The dimensions of a design: by `over`, or else by the goal's, or else the structure's."""
    goal = study_of(ds).goal
    if over is None and goal and goal.over is not None:  # a selection may have fixed some of them
        over = [name for name in goal.over if name in ds.coords and ds[name].ndim]
    if over is None:
        return design_dims(ds, warn)
    names = [over] if isinstance(over, str) else over
    behind = (ds[name].dims if name in ds.coords and ds[name].ndim else [name] for name in names)
    dims = list(dict.fromkeys(str(dim) for own in behind for dim in own))
    check_over(ds, dims)
    return dims


def largest_at(values: xr.DataArray) -> dict[str, int]:
    """The position of the largest value along each dimension. NaN counts as the least."""
    at = np.unravel_index(values.fillna(-np.inf).values.argmax(), values.shape)
    return {str(dim): int(index) for dim, index in zip(values.dims, at, strict=True)}
