"""A report's tables of designs."""

import itertools
from collections.abc import Sequence

import numpy as np

from pdsweep.analysis.inspection import Inspected, Inspector
from pdsweep.analysis.verdict import Verdict
from pdsweep.units import Unit
from pdsweep.views import page

MOST_ROWS, MOST_MODES = 100, 6


def designs_section(verdict: Verdict, inspector: Inspector) -> list[str]:
    count, study = verdict.designs.sizes["rank"], verdict.study
    ranks = range(min(count, MOST_ROWS if study.structure.dof_count <= MOST_MODES else 10))
    heads, rows = verdict.headings(), [verdict.row(rank) for rank in ranks]
    # The ends of each of the structure's own conditions, such as its payload.
    varying = [dim for dim in inspector.dims_of(["structure"]) if dim not in verdict.choices]
    ends = [
        dict(zip(varying, at, strict=True)) for at in itertools.product(*[[0, -1]] * len(varying))
    ]
    hardware = [
        [
            row[0],
            *_hardware([inspector.at(verdict.positions(rank) | end) for end in ends[:16]], verdict),
            " ".join(
                [verdict.remark(rank), *(f"Its life is {life}." for life in verdict.lives(rank))]
            ),
        ]
        for rank, row in enumerate(rows)
    ]
    rest = f" These are the best {len(ranks)} of {count:,}." if count > len(ranks) else ""
    linear = " They leave out stops and friction, and take a damper's mean rate."
    return [
        page.tagged("p", f"Under each limit is the worst value, and the share that it uses.{rest}"),
        page.table(heads, rows, ["passes" if n < verdict.passing else "fails" for n in ranks]),
        page.tagged(
            "p",
            "Frequencies and damping are the linear part's." + linear * study.structure.nonlinear,
        ),
        page.table(
            ["design", "natural frequency", "static deflection", "damping ratio", "what governs"],
            hardware,
        ),
    ]


def _hardware(cells: Sequence[Inspected], verdict: Verdict) -> list[str]:
    """One design's frequencies, static deflection and damping, as ranges over some conditions."""
    study = verdict.study
    modes = zip(*(cell.frequencies()[:MOST_MODES] for cell in cells), strict=False)
    frequencies = ", ".join(_span(np.array(mode), Unit("")) for mode in modes)
    unit = " Hz" if study.si else " cycles in unit time"
    length = study.shown_unit("displacement")
    length = Unit("mm", 1e-3) if length.text == "m" else length
    sag = _span(np.array([cell.sag() for cell in cells]), length)
    supposed = sag != "not known" and "gravity" not in cells[0].at
    return [
        frequencies + unit if frequencies else "none",
        sag + " under 1 g, which the study leaves out" * supposed,
        _span(np.concatenate([cell.damping_ratios() for cell in cells]), Unit(""), 2),
    ]


def _span(values: np.ndarray, unit: Unit, digits: int = 3) -> str:
    if not values.size or np.isnan(values).any():
        return "not known"
    low, high = (unit.show(float(end), digits) for end in (values.min(), values.max()))
    return high if low == high else f"{low.removesuffix(unit.text).strip()} to {high}"
