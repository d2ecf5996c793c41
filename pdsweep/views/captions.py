"""What the explorer says of the cell on view."""

import math

import numpy as np

from pdsweep.analysis.verdict import usage_in_words
from pdsweep.engine.corrections import outdated_in_words
from pdsweep.engine.display import unit_of
from pdsweep.engine.methods import is_usually_simulated
from pdsweep.engine.variables import low_tail
from pdsweep.measures import Peak
from pdsweep.model.mission import duration_in_words
from pdsweep.solvers.problem import Status
from pdsweep.units import time_in_words
from pdsweep.views.session import Session
from pdsweep.views.style import cell_label, escaped
from pdsweep.words import chance_in_words


def caption(session: Session) -> str:
    """As HTML."""
    cell = session.curves()
    lines = [f"<b>{escaped(cell_label(cell))}</b>", escaped(_on_the_map(session))]
    lines += _verdict(session) if session.limits else []
    lines += map(escaped, outdated_in_words(session.study, session.ds.attrs))
    if session.measure.is_resultant:
        axis = f"The map is of a resultant. The curves below are of {session.state['dof']} alone."
        lines.append(escaped(axis))
    if session.pinned:
        lines.append(escaped(f"Pinned: {cell_label(session.curves(session.pinned))}"))
    if session.state["solver"] == "pds" and not is_usually_simulated(
        session.measure, session.study
    ):
        lines.append(low_tail(session.study))
    return "<br>".join(lines)


def _on_the_map(session: Session) -> str:
    on_map, measure, cell = session.slice(), session.measure, session.curves()
    here = on_map.isel({dim: session.state[dim] for dim in session.map_frame.dims})
    words = "no result" if here.isnull() else unit_of(on_map).show(float(here), 4)
    if isinstance(measure, Peak) and here.notnull():
        within = duration_in_words(session.inspected().study)
        within = time_in_words(measure.duration) if measure.duration else within
        words = f"in {within}, {chance_in_words(measure.risk)} of exceeding {words}"
    flags = dict(zip(cell["solver"].values, cell["status"].values, strict=True))
    if measure.of_one_shock or is_usually_simulated(measure, session.study):  # no solver gave it
        flags = {"simulation" if not measure.of_one_shock else "shock": here["status"].item()}
    said = ", ".join(
        f"{name} {'masked' if math.isnan(flag) else Status(int(flag)).name.lower()}"
        for name, flag in flags.items()
    )
    return f"On the map: {words}. Status: {said}. Click the map to choose a cell."


def _verdict(session: Session) -> list[str]:
    design, over = session.chosen_design(), " and ".join(session.conditions())
    when = f" at its worst {over.replace('_', ' ')}" if over else ""
    verb = "passes" if design["passes"] else "does not pass"
    why = design["reason"].item() or f"It is governed by {design['governed_by'].item()}."
    if caution := design["caution"].item():
        verb, why = "passes with a caution", f"{caution} {why}"
    lines = [f"<b>This design {verb}</b>{escaped(f'{when}. {why}')}"]
    columns = (design[name].values for name in ("value", "usage", "usage_high", "most"))
    for limit, value, used, high, most in zip(session.limits, *columns, strict=True):
        if 0 < abs(used) < math.inf:
            sure = f"{high:.0%}" if high < math.inf else "unbounded"
            usage = usage_in_words(limit, value, used, high, most)
            lines.append(f"&bull; {escaped(f'{limit.text}: {usage}, {sure} at 90% confidence')}")
    if "operability" in design:
        lines.append(
            f"Its operability is {np.floor(100 * design['operability'].item() + 1e-9):.0f}%."
        )
    if (passing := session.passing()) is not None:
        lines.append(f"Of the map's designs, {int(passing.sum()):,} of {passing.size:,} pass.")
    return lines
