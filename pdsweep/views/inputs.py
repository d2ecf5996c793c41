"""A study's inputs as they were understood: drawn, and in words."""

import math
from collections.abc import Iterator
from typing import Any

import holoviews as hv
import numpy as np

from pdsweep.dynamics.sizes import FIXED_SPREADS, SizeLaw
from pdsweep.engine.display import show
from pdsweep.model.parameters import every
from pdsweep.model.study import Study
from pdsweep.units import GRAVITY, Unit
from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import LINES, PANEL

_LOOK = {"color": LINES["exact"][0]}
_MOST_VALUES, _MOST_ROWS = 5, 20  # that are listed: of a range, and of a catalogue


def draw_inputs(study: Study) -> Iterator[Drawing]:
    """In the middle of each axis."""
    at = study.cell_at([size // 2 for size in study.space.shape])
    if study.has_background:
        yield _spectrum(study, at)
    if at["rate"] and not study.impulses.relative:
        yield _sizes(study, at)
    if at["rate"] and (pulse := study.impulses.pulse_at(at)).length:
        given, shape = study.impulses.amplitude is not None, pulse.shape / np.abs(pulse.shape).max()
        sign = math.copysign(1, at[study.impulses.size_key]) * (1 if given or study.forced else -1)
        time = np.linspace(0, pulse.length, shape.size)
        line = {"x": np.r_[0, time, pulse.length], "y": sign * np.r_[0, shape, 0]}
        what = "force" if study.forced else "base's acceleration"
        labels = ("time (s)" if study.si else "time", f"{what}, as a share of its peak")
        yield Drawing([Layer(hv.Curve, "", line, _LOOK)], PANEL, "One impact", labels)


def _spectrum(study: Study, at: dict[str, float]) -> Drawing:
    spectrum = study.background.load(at)
    omega, variance = spectrum.quadrature()
    density, shares = 2 * math.pi * spectrum.density(omega), variance.cumsum() / variance.sum()
    shown = (density > 1e-7 * density.max()) & (shares > 1e-7) & (omega > 0)
    unit = Unit("N" if study.forced else "m/s²") if study.si else Unit("")
    if not study.forced and study.shown_unit("absolute-acceleration").size == GRAVITY:
        unit = Unit("g", GRAVITY)
    line = {"x": omega[shown] / (2 * math.pi), "y": density[shown] / unit.size**2}
    what = "force" if study.forced else "acceleration of the base"
    return Drawing(
        [Layer(hv.Curve, "", line, _LOOK)],
        PANEL | {"logx": True, "logy": True},
        f"Steady {what}: {unit.show(math.sqrt(variance.sum()), 3)} r.m.s.",
        ("frequency (Hz)", f"density (({unit.text})²/Hz)")
        if study.si
        else ("cycles in unit time", "density"),
    )


def _sizes(study: Study, at: dict[str, float]) -> Drawing:
    impulses, z = study.impulses, np.linspace(-3, 4.5, 200)
    name, mean = impulses.distributions[0], at[impulses.size_key]
    spread = FIXED_SPREADS[name] * abs(mean) if name in FIXED_SPREADS else at["spread"]
    law = SizeLaw(name, abs(mean), spread, at.get("largest", math.inf))
    unit = study.shown_unit(impulses.size_key)
    rate, per = (3600 * at["rate"], "an hour") if study.si else (at["rate"], "in unit time")
    line = {
        "x": law.at(z) / unit.size,
        "y": rate * np.array([math.erfc(one / 2**0.5) / 2 for one in z]),
    }
    labels = (impulses.size_key + (f" ({unit.text})" if unit.text else ""), f"larger impacts {per}")
    return Drawing(
        [Layer(hv.Curve, "", line, _LOOK)],
        PANEL | {"logy": True},
        f"Sizes of the impacts: {name}",
        labels,
    )


def inputs_in_words(study: Study) -> list[tuple[str, str]]:
    """A line for each section, in its user's units."""

    def brief(name: str, value: Any) -> str:
        if name in study.described:
            return _parameter_in_words(study, name)
        if isinstance(value, dict) or np.size(value) > 6:
            return "a table"
        return ", ".join(map(show, np.ravel(value).tolist()))

    hidden = {
        "shown_in",
        "unit",
        "notes",
        "skipped",
        "checksum",
        "columns",
        "rho_c",
        "frequency",
        "time",
    }
    if FIXED_SPREADS.keys() >= set(study.impulses.distributions):
        hidden.add("spread")
    return [
        (
            part,
            "; ".join(
                f"{name.replace('_', ' ')}: "
                f"{'a table' if name == 'density' else brief(name, value)}"
                for name, value in section.to_dict().items()
                if name not in hidden and value is not False
            ),
        )
        for part, section in study.swept.items()
    ] + [("file", table.as_read()) for table in study.files]


def _parameter_in_words(study: Study, name: str) -> str:
    along, unit = study.space.parameters[name], study.shown_unit(name)
    if along.values.ndim == 1 and along.dims != (name,) and along.values.size <= _MOST_ROWS:
        (dim,) = along.dims
        rows = dict(zip(along.labels[dim].tolist(), along.values.tolist(), strict=True))
        written = study.space.written[dim].tolist()
        return ", ".join(
            unit.show(rows[label], 4) + (f" ({label})" if isinstance(label, str) else "")
            for label in written
        )
    values = np.unique(along.values)
    if values.size > _MOST_VALUES:
        least, most = unit.show(float(values[0]), 4), unit.show(float(values[-1]), 4)
        return f"{values.size:,} values from {least} to {most}"
    return ", ".join(unit.show(value, 4) for value in values.tolist())


def assumptions(study: Study) -> list[str]:
    impulses, lines = study.impulses, []
    if not every(impulses.rate).any():
        lines.append("There are no impacts: the load is a steady random vibration.")
    else:
        lines.append(
            "Impacts come at random times, independently of each other and of the steady "
            "vibration. If they come regularly, the largest values are overstated; if in bursts, "
            "understated."
        )
        if impulses.largest is None:
            lines.append(
                "No bound is set on an impact's size, so a longer service always meets larger ones."
            )
    if not study.intensity:
        lines.append(
            "The load is equally strong at all times. Rougher spells would raise the "
            "largest values."
        )
    if not study.structure.nonlinear:
        lines.append("Springs and dampers are linear: nothing bottoms out, yields or wears.")
    lines.append(
        "The chances hold for the load as it is given here. Errors in that load are not in them, "
        "and no factor of safety is applied."
    )
    return lines
