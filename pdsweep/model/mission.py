"""`[goal] shares`: the conditions that are mixed, each for its share of the time."""

import math
from collections.abc import Iterable, Sequence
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
    """The axes that are mixed, and the time that is spent at each of their labels."""

    dims: list[str]
    shares: Floats  # along those axes. They add up to 1, unless no label has any time
    in_turn: bool  # whether the cases come one after another, so that their durations add up
    doubts: list[str]


def mission_of(study: Sections, cases: str | None = None) -> Mission | None:
    """The goal's, if it mixes any axis. A case that holds only a shock has no share of it.

    A measure's own word for the `cases` goes before the goal's shares of them.
    """
    given = (study.goal and study.goal.shares) or {}
    if cases and study.durations:
        given = given | {"case": {"added": "duration", "alone": "worst"}[cases]}
    if isinstance(given.get("case"), str) and not study.durations:
        raise InputError(f'shares: case = "{given["case"]}" needs [cases]. Add some, or remove it.')
    mixed: list[str] = []
    shares, doubts = np.ones(()), list[str]()
    for key, table in given.items():
        if table == "worst":
            continue
        dims, labels, values = _table(study, key, table)
        shares = np.multiply.outer(shares, _on_axes(study, dims, labels, values, doubts))
        mixed += dims
    if len(set(mixed)) < len(mixed) or ("case" in mixed and given.get("case") == "worst"):
        raise InputError("shares: an axis has them twice. Keep one.")
    if "case" in mixed and study.rows and study.durations:
        lasts = [not study.rows.cases[name].is_one_shock for name in study.space.axes["case"]]
        shares = shares * np.reshape(lasts, [-1 if dim == "case" else 1 for dim in mixed])
        own_durations = set(study.durations.values()) != {study.duration}
        if own_durations and given.get("case") != "duration":
            doubts.append(
                f"goal.shares divides output.duration, {time_in_words(study.duration)}, among the "
                'cases, and their own durations are not used. For those, give case = "duration".'
            )
    shares = shares / (shares.sum() or 1.0)
    return Mission(mixed, shares, given.get("case") == "duration", doubts) if mixed else None


NEARLY_ALL = 0.98  # fractions that add up to less were not merely rounded


class Occurrence(NamedTuple):
    """How often the labels of some axes occur."""

    dims: list[str]
    shares: Floats  # along those axes. They lack what lies at labels that the study lacks
    doubts: list[str]


def occurrence_of(study: Sections) -> Occurrence | None:
    """The goal's `occurrence`, which is written as its shares are."""
    dims: list[str] = []
    shares, doubts = np.ones(()), list[str]()
    for key, table in ((study.goal and study.goal.occurrence) or {}).items():
        try:
            if table == "worst" or (table == "duration" and not study.durations):
                raise InputError("shares: give each label a number.")
            own, labels, values = _table(study, key, table)
            shares = np.multiply.outer(shares, _on_axes(study, own, labels, values, doubts))
            total = 1.0 if table == "duration" else numbers(values).sum()
            if total < NEARLY_ALL:
                shares = shares * total
                doubts.append(f"goal.shares adds up to {total:.3g}, and the rest is left out.")
            elif 1 / NEARLY_ALL < total < 100 * NEARLY_ALL:
                doubts.append(
                    f"goal.shares adds up to {total:.3g}, and is taken as counts that leave "
                    "nothing out. If they are per cent, write them as fractions."
                )
        except InputError as error:
            raise InputError(str(error).replace("shares:", "occurrence:", 1)) from None
        dims += own
    mission = mission_of(study)
    if len({*dims, *(mixed := mission.dims if mission else [])}) < len(dims) + len(mixed):
        raise InputError("occurrence: an axis has it twice, or has shares too. Keep one.")
    said = [
        doubt.replace("shares", "occurrence").replace("is left out.", "counts as not passing.")
        for doubt in doubts
    ]
    return Occurrence(dims, shares, said) if dims else None


def _table(study: Sections, key: str, given: Any) -> tuple[list[str], list[Any], Any]:
    """The axes, the labels on each, and the shares of one entry of the goal's."""
    if key == "scatter":
        return _placed(study, given)
    by_label = study.durations if given == "duration" else given
    return [key], [list(by_label)], list(by_label.values())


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
            remedy = "Sweep it, or remove it." if dim in study.described else suggest(dim, axes)
            raise InputError(f"shares: {dim} is not an axis of this study. {remedy}")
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
    return np.asarray(shares / values.sum())


def mission_duration(
    study: Sections, mission: Mission | None, cases: Iterable[str] | None = None
) -> float | None:
    """How long the mission of some cases lasts, by default of all; None if each has its own."""
    if not mission or (study.durations and "case" not in mission.dims):
        return None
    if not (mission.in_turn and study.rows):
        return study.duration
    chosen = dict.fromkeys(study.durations if cases is None else cases)
    lasting = [name for name in chosen if not study.rows.cases[name].is_one_shock]
    return math.fsum(study.durations[name] for name in lasting) or None


def duration_in_words(study: Sections, cases: str | None = None) -> str:
    """The time over which a verdict holds."""
    duration = mission_duration(study, mission_of(study, cases))
    return time_in_words(duration) if duration else study.duration_in_words
