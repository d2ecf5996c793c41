"""Warnings about a study that is valid, and yet may not say what was meant."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from pdsweep.dynamics.sizes import FIXED_SPREADS
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Level, Peak, Shock
from pdsweep.model.backgrounds import Sea
from pdsweep.model.craft import beyond_the_formula
from pdsweep.model.limits import Limit, goal_limits
from pdsweep.model.matrices import Matrices
from pdsweep.model.measured import Measured
from pdsweep.model.mission import occurrence_of
from pdsweep.model.modal import Modal
from pdsweep.model.parameters import every
from pdsweep.model.rows import row_name
from pdsweep.model.study import Study
from pdsweep.units import GRAVITY, Unit

STRONGLY = 0.1  # a change in the background's std
Limits = list[tuple[BaseMeasure, float]]
MOST_TRIED = 128  # structures whose resonances are looked at
_HERTZ = Unit("Hz", 2 * math.pi)


def warn_of(study: Study) -> None:
    for doubt in doubts_of(study):
        warnings.warn(doubt, stacklevel=3)


def doubts_of(study: Study) -> list[str]:
    """Each is a sentence on what may be wrong, and one on the remedy."""
    doubts: dict[str, list[str]] = {}
    limits = goal_limits(study)
    for (design, case), part in study.some_parts.items():
        own = [(limit.measure, limit.most_for(design, case)) for limit in limits]
        found = [check(part, own) for check in _CHECKS_OF_LIMITS]
        found = [*_doubts_of_part(part), *found]
        for doubt in filter(None, found):
            rows = doubts.setdefault(re.sub(r"\d[\d.]*", "", doubt), [doubt])
            rows.append(row_name(design, case))
    said = []
    for doubt, first, *more in doubts.values():
        others = f", and {len(more)} more" if more else ""
        said.append(f"{doubt} That is for {first}{others}." if first else doubt)
    tables = (study.mission, occurrence_of(study))
    of_tables = [doubt for table in tables if table for doubt in table.doubts]
    of_limits = _missing_limits(study, limits) + idle_limits(study, limits)
    return said + of_limits + _unused_loads(study) + of_tables


def doubts_of_other_limits(study: Study, limits: list[Limit]) -> list[str]:
    """What limits that are given in place of the study's own may leave uncovered."""
    given = [(limit.measure, limit.most) for limit in limits]
    parts = {case: part for (_, case), part in study.some_parts.items()}
    doubts = [_unlimited_shock(part, given) for part in parts.values()]
    doubts += idle_limits(study, limits)
    if limits and any(limit.varies for limit in goal_limits(study)):
        doubts.append(
            "The limits that are given replace the designs' own too, and the cases'. To keep "
            "those, put yours in the study's goal."
        )
    return list(dict.fromkeys(filter(None, doubts)))


def _missing_limits(study: Study, limits: list[Limit]) -> list[str]:
    """An empty cell of a catalogue is more often an oversight than a freedom."""
    doubts, designs = [], study.rows.designs if study.rows else {}
    for limit in (limit for limit in limits if limit.most == math.inf and limit.own):
        own = dict(limit.own)
        if free := [name for name in designs if name not in own]:
            others = f", and {len(free) - 1} more" if free[1:] else ""
            doubts.append(
                f'Other designs have a limit on "{limit.text}", but any value passes for '
                f"designs.{free[0]}{others}. Give each its own, or give one in [goal.limits]."
            )
    return doubts


def idle_limits(study: Study, limits: Sequence[Limit]) -> list[str]:
    """Those that any design would meet, since no case has the load that they are of."""
    parts = study.some_parts.values()
    is_struck = any(part.impulses.strikes for part in parts)
    is_random = any(part.has_background or every(part.impulses.rate).any() for part in parts)
    doubts = []
    for limit in limits:
        idle = f'The limit on "{limit.text}" tests nothing, since the study has'
        if limit.measure.of_one_shock and not is_struck:
            doubts.append(f"{idle} no pulse. Add impulses, or remove it.")
        elif not (limit.measure.of_one_shock or is_random):
            doubts.append(f"{idle} only a shock. Add a case of vibration, or remove it.")
    return doubts


def _unused_loads(study: Study) -> list[str]:
    """A study's own load is no case by itself. It acts only in the cases that keep it."""
    return [
        f"No case has the study's own {name}, so it is left out. Add a case that keeps it, "
        "such as an empty [cases.usual]."
        for name in (study.rows.unused if study.rows else ())
    ]


def _factors_on_a_shock(study: Study) -> str | None:
    if study.has_background or every(study.impulses.rate).any() or not study.intensity:
        return None
    if max(study.intensity.factors or [1]) <= 1:
        return None
    return (
        "intensity.factors do not scale a specified shock, which comes at its own size. For a "
        "harder one, raise its amplitude."
    )


def _doubts_of_part(study: Study) -> list[str]:
    checks = (
        _default_cutoff,
        _missing_modes,
        _unexcited_resonance,
        _speed_without_rao,
        _base_in_every_direction,
        _crowded_pulses,
        _held_back,
        _fall_over_gravity,
        _beyond_the_formula,
        _factors_on_a_shock,
    )
    return [doubt for check in checks if (doubt := check(study))]


def _default_cutoff(study: Study) -> str | None:
    """Tries the grid's first and last corner with the cutoff past twice the lowest resonance."""
    background, space = study.background, study.space
    if "cutoff" in background.model_fields_set or "cutoff" not in study.described:
        return None
    if not study.has_background:
        return None
    quantities, change, worst = study.output.quantities, 0.0, ""
    dofs = range(min(len(study.structure.dof_labels or [0]), 8))
    channels = [(dof, quantity) for dof in dofs for quantity in quantities]
    for corner in [-1] if study.structure.dof_count > 20 else [0, -1]:
        at = study.cell_at([corner] * len(space.axes))
        with suppress(InputError), np.errstate(invalid="ignore"):  # a loose attachment has no modes
            modes, variances = study.structure.modes(at), []
            for cutoff in (at["cutoff"], 2 * max(at["cutoff"], np.abs(modes.poles).min())):
                omega, variance = background.load(at | {"cutoff": cutoff}).quadrature(modes.poles)
                variances.append(np.abs(modes.transfer(omega, channels)) ** 2 @ variance)
            rises = np.nan_to_num(np.sqrt(variances[1] / variances[0]) - 1)
            if rises.max() > change:
                change, worst = rises.max(), channels[rises.argmax()][1]
    if change < STRONGLY:
        return None
    return (
        f"background.cutoff is not set, and a higher one than its default of 7 rad/s raises the "
        f"background's {worst} by {change:.0%}. Set it to where your load really ends."
    )


def _missing_modes(study: Study) -> str | None:
    structure = study.structure
    if not isinstance(structure, Modal) or study.forced:
        return None
    if "absolute-acceleration" not in study.output.quantities:
        return None
    for point, motion in structure.shapes.items():
        share = float(motion @ structure.participation)
        if point in structure.dof_labels and abs(share - 1) > 0.2:
            return (
                f"structure: the modes carry {share:.0%} of the base's motion to {point}, so its "
                "absolute-acceleration lacks the rest. Add modes, or check participation."
            )
    return None


def _extreme_cells(study: Study) -> Iterator[dict[str, float]]:
    """The ends of each axis that can move a resonance or the spectrum, and a catalogue's rows."""
    space, positions = study.space, []
    for dim, labels in space.axes.items():
        along = [name for name, values in space.parameters.items() if dim in values.dims]
        if not {study.owner(name) for name in along if name != "record"} - {"impulses"}:
            positions.append([0])
        else:
            positions.append(sorted({0, labels.size - 1} if along == [dim] else range(labels.size)))
    most = MOST_TRIED if study.structure.dof_count <= 20 else 2
    return map(study.cell_at, itertools.islice(itertools.product(*positions), most))


def _unexcited_resonance(study: Study) -> str | None:
    """Of more than two modes only the lowest is tried, since the highest seldom matter."""
    if not isinstance(background := study.background, Measured):
        return None
    for at in _extreme_cells(study):
        with suppress(InputError):  # a loose attachment has no modes
            poles = study.structure.modes(at).poles
            ringing = np.sort(np.abs(poles[poles.imag > -poles.real]))
            table = background.spectrum(at).knots if at.get("speed") else background.frequency
            for omega in ringing[: 2 if study.structure.dof_count <= 2 else 1]:
                if not 0.999 * table[0] <= omega <= 1.001 * table[-1]:
                    own, low, high = (_HERTZ.show(one, 3) for one in (omega, table[0], table[-1]))
                    return (
                        f"background: a resonance at {own} lies outside the spectrum's "
                        f"table ({low.removesuffix(' Hz')} to {high}), so the background never "
                        "excites it. "
                        "Extend the table past it; if nothing shakes there, with a tiny density."
                    )
    return None


def _speed_without_rao(study: Study) -> str | None:
    sea = study.background
    if not isinstance(sea, Sea) or sea.heading is None or sea.rao is not None:
        return None
    if study.craft or not every(sea.speed).any():
        return None
    return (
        "background.speed is given with no rao, so the deck follows every wave that it meets. No "
        "hull does that under way, and the accelerations will be far too high. Give background.rao."
    )


def _base_in_every_direction(study: Study) -> str | None:
    structure = study.structure
    if not isinstance(structure, Matrices) or not isinstance(structure.load, str):
        return None
    if structure.rotations is not None or not structure.has_several_directions:
        return None
    return (
        'structure.load = "base" moves every dof alike, but the matrices suggest rotations or '
        "several directions. List the angles in structure.rotations, and for one direction of "
        "several give load as a vector. If all is well, set rotations = []."
    )


def _ideal_push(study: Study, limits: Limits) -> str | None:
    impulses = study.impulses
    ideal = impulses.pulse_length is None or not every(impulses.pulse_length).all()
    if not (study.forced and ideal and every(impulses.rate).any()):
        return None
    limited = [str(measure.quantity) for measure, _ in limits]
    if not any("absolute" in text.lower() for text in (*study.output.quantities, *limited)):
        return None
    return (
        "impulses: an ideal impulse pushes infinitely hard, so absolute-acceleration leaves that "
        "push out and may be far too low. Give impulses.pulse_length."
    )


def _unlimited_shock(study: Study, limits: Limits) -> str | None:
    """A pulse at a rate of 0 is a specified shock, which no other measure feels."""
    impulses = study.impulses
    if every(impulses.rate).any() or not (impulses.strikes and impulses.pulse_length):
        return None
    limited = [measure for measure, most in limits if most and most < math.inf]
    shocked = {measure.quantity for measure in limited if isinstance(measure, Shock)}
    peaked = {measure.quantity for measure in limited if isinstance(measure, Peak | Level)}
    if not (free := sorted(map(str, peaked - shocked))):
        return None
    named = " and ".join(f'"shock {quantity}"' for quantity in free)
    return (
        "impulses: at a rate of 0 only the measure shock feels the pulse, so a design may pass "
        f"and yet exceed its limit under it. Add a limit on {named}."
    )


def _crowded_pulses(study: Study) -> str | None:
    impulses = study.impulses
    rate, length = every(impulses.rate).max(), every(impulses.pulse_length or 0.0).max()
    shape = np.abs(impulses.pulse) if isinstance(impulses.pulse, np.ndarray) else np.ones(1)
    if rate * length * shape.mean() / shape.max() <= 1:  # a fitted pulse is mostly a faint tail
        return None
    return (
        f"impulses: a pulse lasts {length:.3g} s, and one comes every {1 / rate:.3g} s on average, "
        "so they pile up. Check the units of rate and pulse_length."
    )


def _held_back(study: Study) -> str | None:
    if not study.impulses.exceeds_largest:
        return None
    return (
        f"impulses.{study.impulses.size_key} is above largest, so impacts are held at largest and "
        "are smaller than it says. Raise largest, or remove it."
    )


def _fall_over_gravity(study: Study) -> str | None:
    """A likely impact is two standard deviations over the mean, or at a rate of 0 the mean."""
    impulses = study.impulses
    if not (study.si and impulses.fixed_fall) or impulses.relative:
        return None
    steepest = 0.0
    for at in _corners(study, "impulses"):
        mean = abs(at[impulses.size_key])
        ratios = [FIXED_SPREADS.get(name, 0.0) for name in impulses.distributions]
        spread = max(at["spread"], max(ratios) * mean) if at["rate"] else 0.0
        likely = min(mean + 2 * spread, at.get("largest", math.inf))
        speed = likely * abs(impulses.impulse_per_size(at, forced=False))
        steepest = max(steepest, speed / at["fall_length"] if at["fall_length"] else 0.0)
    if steepest <= 1.001 * GRAVITY:
        return None
    return (
        f"impulses.fall_length: before a likely impact the base must fall at "
        f"{steepest / GRAVITY:.2g} g, and a free fall is slower. That understates the stroke. "
        "Lengthen the fall."
    )


def _beyond_the_formula(study: Study) -> str | None:
    if not study.craft:
        return None
    corners = list(_corners(study, "craft", "background"))
    return beyond_the_formula({name: np.array([at[name] for at in corners]) for name in corners[0]})


def _corners(study: Study, *sections: str) -> Iterator[dict[str, float]]:
    """The cells at the ends of each axis along which some sections' parameters vary."""
    space = study.space
    own = [along for name, along in space.parameters.items() if study.owner(name) in sections]
    varied = {dim for along in own for dim in along.dims}
    ends = [{0, labels.size - 1} if dim in varied else {0} for dim, labels in space.axes.items()]
    return map(study.cell_at, itertools.product(*ends))


def _one_sided_impacts(study: Study, limits: Limits) -> str | None:
    impulses = study.impulses
    at_random = any(not measure.of_one_shock for measure, _ in limits)
    if not (impulses.senses == "both" and every(impulses.rate).any() and at_random):
        return None
    return (
        'impulses.senses = "both" turns only the measure shock, and impacts at random keep their '
        "sign. To judge those both ways, sweep their size with both signs."
    )


def _sag_left_out(study: Study, limits: Limits) -> str | None:
    """It is said only where there is a verdict, and the numbers are known to be in metres."""
    structure = study.structure
    weighable = structure.has_mounts or not study.forced
    if structure.gravity is not None or not (limits and weighable):
        return None
    if not (study.si or (structure.kind == "oscillator" and structure.in_kilograms)):
        return None
    strokes = [
        most
        for measure, most in limits
        if most and measure.quantity == "displacement" and isinstance(measure, Peak | Level | Shock)
    ]
    worst = 0.0
    for at in _extreme_cells(study) if strokes or structure.nonlinear else ():
        gaps = [gap for name, gap in at.items() if name.endswith("_gap") and gap]
        cell = {name: np.array([value]) for name, value in (at | {"gravity": GRAVITY}).items()}
        sag = np.nan_to_num(np.abs(structure.at_rest(cell)[0]), nan=np.inf).max()
        if sag > min(strokes + gaps, default=np.inf) / 10:
            worst = max(worst, sag)
    if not worst:
        return None
    how_far = f"by up to {1000 * worst:.3g} mm" if worst < np.inf else "without end"
    return (
        f"structure.gravity is not given, so the weight is left out. It would sag {how_far}, over "
        'a tenth of a stroke limit or a gap. Give gravity = "1 g"; or 0, if the mount is '
        "horizontal or levelled."
    )


_CHECKS_OF_LIMITS = (_sag_left_out, _ideal_push, _unlimited_shock, _one_sided_impacts)
