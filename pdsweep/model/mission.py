"""`[goal] shares`: the conditions that are mixed, each for its share of the time."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.model import display_units
from pdsweep.model.parameters import locate, numbers
from pdsweep.model.sections import Sections
from pdsweep.model.share_tables import ShareTable, axes_of
from pdsweep.units import argument, time_in_words
from pdsweep.words import suggest


class Mission(NamedTuple):
    dims: list[str]
    shares: Floats  # on the study's axes. They add up to 1
    duration: float
    doubts: list[str]


def mission_of(study: Sections) -> Mission | None:
    if not (given := study.goal and study.goal.shares):
        return None
    mission = Mission([], np.ones(()), study.duration, [])
    for dim, own in given.items():
        if dim == "scatter":
            dims, labels, values = _placed(study, own)
        elif own == "duration":
            dims, labels, values = [dim], [list(study.durations)], list(study.durations.values())
            mission = mission._replace(duration=sum(values))
        else:
            dims, labels, values = [dim], [list(own)], list(own.values())
        shares = _on_axes(study, dims, labels, values, mission.doubts)
        mission = mission._replace(
            dims=mission.dims + dims, shares=np.multiply.outer(mission.shares, shares)
        )
    if len(set(mission.dims)) < len(mission.dims):
        raise InputError("shares: an axis has them twice. Keep one.")
    return mission


def _placed(study: Sections, table: ShareTable) -> tuple[list[str], list[Any], Any]:
    """A table's axes, its labels on each, and its values."""
    written = study.space.written
    try:
        dims = axes_of(table, study.space.axes, partial(_labels_in_si, study))
    except ValueError as error:
        raise InputError(f"shares: {error}") from None
    labels = [given or written[dim] for dim, given in zip(dims, table["labels"], strict=True)]
    if np.shape(table["values"]) != tuple(map(len, labels)):
        raise InputError(f"shares: give one for each label of {' and '.join(dims)}.")
    return dims, labels, table["values"]


def _labels_in_si(study: Sections, dim: str, labels: Sequence[Any]) -> np.ndarray:
    dtype = study.space.axes[dim].dtype
    if dtype.kind in "fi":
        si = display_units.si_unit(study, dim) if dim in study.described else ""
        labels = [argument(f"shares: {dim}", label, si) for label in labels]
    elif dtype.kind == "O":
        labels = [str(label) for label in labels]
    return np.array(labels, dtype)


def _on_axes(
    study: Sections, dims: list[str], labels: Sequence[Any], given: Any, doubts: list[str]
) -> Floats:
    axes, places = study.space.axes, []
    for dim, own in zip(dims, labels, strict=True):
        if dim not in axes:
            raise InputError(f"shares: {dim} is not an axis of this study. {suggest(dim, axes)}")
        places.append(locate(axes[dim], _labels_in_si(study, dim, own)))
        if (lacking := int((places[-1] < 0).sum())) and lacking < axes[dim].size:
            doubts.append(
                f"goal.shares has none for {lacking} of the {dim} labels, which are left out. "
                "Give each a share, if only 0."
            )
    try:
        values = numbers(given)
    except ValueError as error:
        raise InputError(f"shares: {error}") from None
    shares = np.pad(values, (0, 1))[np.ix_(*places)]
    if values.min() < 0 or not shares.any():
        raise InputError(
            f"shares: give 0 or more for the study's own {' and '.join(dims)} labels, not all 0."
        )
    if (lost := 1 - shares.sum() / values.sum()) > 1e-9:
        doubts.append(
            f"goal.shares: {lost:.2%} of the time lies at labels that the study lacks, and is "
            "left out. Sweep those conditions too."
        )
    return shares / shares.sum()


def duration_in_words(study: Sections) -> str:
    """That of a verdict."""
    mission = mission_of(study)
    return time_in_words(mission.duration) if mission else study.duration_in_words
