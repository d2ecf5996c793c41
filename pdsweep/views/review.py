"""What a reviewer looks for first: each case against each limit, and a box's sketch and modes."""

import numpy as np

from pdsweep.analysis.governing import Reviewed, Worst
from pdsweep.analysis.judging import Against
from pdsweep.analysis.reasons import Outcome, Standing
from pdsweep.analysis.verdict import usage_in_words
from pdsweep.engine.display import show_label
from pdsweep.model.limits import Limit
from pdsweep.model.rigid_body import RigidBody
from pdsweep.model.study import Study
from pdsweep.views import page
from pdsweep.views.drawing import Drawing, Figure, Layer
from pdsweep.views.style import PALETTE, PANEL, without_dof

MOTIONS = ("surge along x", "sway along y", "bounce", "roll about x", "pitch about y", "yaw")
NOTABLE = 0.15  # of a mode's kinetic energy, for a motion to be named
_VIEWS = {"From above": (0, 1), "From the side": (0, 2), "From the front": (1, 2)}
_MIXED = "all cases together"


def cases_table(design: Reviewed, most_columns: int = page.MOST_COLUMNS) -> str:
    """A row for each case and a column for each limit. The cell that governs is marked."""
    judgement = design.judgement
    conditions, study = judgement.conditions, judgement.selection.study
    has_cases = "case" in conditions.dims and "case" not in conditions.choices
    cases = judgement.selection.ds["case"] if has_cases else []
    labels = [str(case.item()) for case in cases]
    names = [show_label(case) for case in cases] or ["the worst condition"]
    rows = [
        [page.Cell(name)] + [page.Cell("")] * len(judgement.limits) for name in [*names, _MIXED]
    ]
    for n, limit in enumerate(judgement.limits):
        standings, governing = design.by_case(n)
        is_mixed = has_cases and "case" not in conditions.at_worst(limit.measure)
        for row, standing in enumerate(standings):
            governs = n == design.governing_limit and row == governing
            idle = _missing_load(study, labels[row], limit) if len(standings) > 1 else ""
            rows[-1 if is_mixed else row][n + 1] = _cell(limit, standing, governs, idle)
    headings = ["case", *(limit.text for limit in judgement.limits)]
    return page.table(headings, rows, most_columns=most_columns)


def _missing_load(study: Study, name: str, limit: Limit) -> str:
    """Words for a case that lacks the kind of load which a limit is on. Any other has none."""
    if not (case := study.rows and study.rows.cases.get(name)):
        return ""
    if not limit.measure.of_one_shock:
        return "no random load" if case.is_one_shock else ""
    return "" if case.impulses and case.impulses.strikes else "no shock"


def _cell(limit: Limit, standing: Against, governs: bool, idle: str) -> page.Cell:
    """`idle` replaces a value that is only the one at rest, unless that matters."""
    numbers = (standing.value, standing.usage, standing.usage_high, standing.most)
    value, used, high, most = map(float, numbers)
    if most == np.inf:
        return page.Cell("no limit")
    outcome = Standing(int(standing.standing)).outcome
    if idle and outcome is Outcome.PASSES and not governs:
        return page.Cell(idle)
    words = [usage_in_words(limit, value, used, high, most)]
    words += [] if outcome is Outcome.PASSES else [outcome.value]
    kinds = ["over"] * (outcome is not Outcome.PASSES) + ["governs"] * governs
    return page.Cell(", ".join(words + ["governs"] * governs), " ".join(kinds))


def body_section(worst: Worst) -> list[str]:
    """A rigid body's sketch, and its modes in one condition. Any other structure has none."""
    cell = worst.cell
    body = cell.study.structure
    if not isinstance(body, RigidBody) or not cell.frequencies().size:
        return []
    modes = zip(cell.frequencies(), body.mode_shares(cell.at), strict=True)
    rows = [[f"{hertz:.3g} Hz", _motion_in_words(shares)] for hertz, shares in modes]
    said = f"These are the modes of {worst.name}{without_dof(worst).where}."
    return [
        page.figures(sketches(body)),
        page.tagged("p", said),
        page.table(["mode", "what it mostly does"], rows),
    ]


def _motion_in_words(shares: np.ndarray) -> str:
    order = [n for n in np.argsort(-shares) if shares[n] >= NOTABLE]
    return ", with ".join(f"{MOTIONS[n]} ({min(shares[n], 1):.0%})" for n in order)


def sketches(body: RigidBody) -> list[Figure]:
    """The body from three sides, in mm from its centre of gravity."""
    figures = []
    points = body.points or {}
    for title, axes in _VIEWS.items():
        layers = [_outline(body, axes)] if body.size is not None else []
        layers.append(_marks("mounts", body.mounts, axes, "triangle", PALETTE[0]))
        layers.append(_marks("centre of gravity", np.zeros((1, 3)), axes, "circle", "black"))
        named = {str(n): place for n, place in enumerate(body.mounts, 1)} | points
        if points:
            layers.append(
                _marks("points", np.array([*points.values()]), axes, "square", PALETTE[1])
            )
        layers.append(_names(named, axes))
        across, up = (f"{'xyz'[axis]} (mm)" for axis in axes)
        figures.append((Drawing(layers, PANEL | {"data_aspect": 1}, title, (across, up)), ""))
    if body.size is not None:
        figures[0] = figures[0][0], "The outline is the uniform block that gives its inertia."
    return figures


def _outline(body: RigidBody, axes: tuple[int, int]) -> Layer:
    across, up = 500 * body.size[list(axes)]
    x, y = across * np.array([-1, 1, 1, -1, -1]), up * np.array([-1, -1, 1, 1, -1])
    return Layer.curve("", x, y, "#777777")


def _marks(
    label: str, places: np.ndarray, axes: tuple[int, int], marker: str, colour: str
) -> Layer:
    x, y = 1e3 * places.T[list(axes)]
    return Layer("Points", label, {"x": x, "y": y}, {"color": colour, "marker": marker, "size": 12})


def _names(named: dict[str, np.ndarray], axes: tuple[int, int]) -> Layer:
    """Points that lie behind one another share a label."""
    together: dict[tuple[float, ...], list[str]] = {}
    for name, place in named.items():
        together.setdefault(tuple(1e3 * place[list(axes)]), []).append(name)
    x, y = np.array(list(together)).T
    texts = [", ".join(names) + "\n" for names in together.values()]
    return Layer("Labels", "", {"x": x, "y": y, "text": texts}, {})
