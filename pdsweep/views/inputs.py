"""A study's inputs as they were understood: drawn, and in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from pdsweep.analysis.inspection import Inspected
from pdsweep.dynamics.sizes import FIXED_SPREADS
from pdsweep.engine.display import show
from pdsweep.model.backgrounds import Sea
from pdsweep.model.study import Study
from pdsweep.units import GRAVITY, Unit
from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.style import PALETTE, PANEL, with_unit

_MOST_VALUES, _MOST_ROWS = 5, 20  # that are listed: of a range, and of a catalogue
_DASHES = ("solid", "dashed", "dotted")  # since the curves of two cases often coincide
_UNSAID = {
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
Line = tuple[str, tuple[str, str], Any, Any]  # a legend's words, the axes' labels, x and y


def draw_loads(cases: Mapping[str, Inspected]) -> Iterator[Drawing]:
    """The spectra, the pulses and the sizes. Cases share a chart where their axes agree."""
    for title, line_of, options in (
        ("The steady vibration's PSD", _spectrum, {"logx": True, "logy": True}),
        ("One impact of the mean size", _pulse, {}),
        ("The sizes of the impacts", _sizes, {"logy": True}),
    ):
        charts: dict[tuple[str, str], list[Layer]] = {}
        for name, cell in cases.items():
            if line := line_of(cell):
                words, labels, x, y = line
                count = len(layers := charts.setdefault(labels, []))
                look = PALETTE[count % len(PALETTE)], _DASHES[count % len(_DASHES)]
                layers.append(Layer.curve(": ".join(filter(None, [name, words])), x, y, *look))
        for labels, layers in charts.items():
            yield Drawing(layers, PANEL | options, title, labels)


def strength_in_words(cell: Inspected) -> str:
    """A background's Grms, and a sea's Hs."""
    study, background = cell.study, cell.study.background
    rms = math.sqrt(background.load(cell.at).quadrature()[1].sum())
    if not study.si or study.forced:
        return f"{Unit('N' * study.si).show(rms, 3)} r.m.s."
    words = f"{rms / GRAVITY:.3g} Grms"
    per_metre = getattr(background, "unit", "") == "rad/m"
    if isinstance(background, Sea) and background.describes == "motion" and not per_metre:
        height = cell.at.get("hs") or 4 * math.sqrt(background.waves(cell.at).quadrature()[1].sum())
        words = f"Hs {height:.3g} m, {words}"
    return words


def _spectrum(cell: Inspected) -> Line | None:
    if not (study := cell.study).has_background:
        return None
    spectrum = study.background.load(cell.at)
    omega, variance = spectrum.quadrature()
    density, shares = 2 * math.pi * spectrum.density(omega), variance.cumsum() / variance.sum()
    shown = (density > 1e-7 * density.max()) & (shares > 1e-7) & (omega > 0)
    unit = Unit("N" if study.forced else "(m/s²)")
    if not study.forced and study.shown_unit("absolute-acceleration").size == GRAVITY:
        unit = Unit("g", GRAVITY)
    what = "force" if study.forced else "base's acceleration"
    labels = ("frequency (Hz)", f"{what} ({unit.text}²/Hz)")
    x, y = omega[shown] / (2 * math.pi), density[shown] / unit.size**2
    return strength_in_words(cell), labels if study.si else ("cycles in unit time", what), x, y


def _pulse(cell: Inspected) -> Line | None:
    study, pulse = cell.study, cell.batch.systems[0].pulse
    if not (pulse.length and study.impulses.strikes):
        return None
    loads = cell.batch.loads
    unit = Unit("N" * study.si) if study.forced else study.shown_unit("absolute-acceleration")
    unit = unit if study.impulses.amplitude is None else study.shown_unit("amplitude")
    size = (loads.mean[0] or loads.spread[0]) * (1 if study.forced else -1) / pulse.length
    time = Unit("ms", 1e-3) if study.si else Unit("")
    labels = (
        with_unit("time", time),
        with_unit("force" if study.forced else "base's acceleration", unit),
    )
    x = np.r_[0, pulse.times, 1] * pulse.length / time.size
    return "", labels, x, np.r_[0, pulse.shape, 0] * size / unit.size


def _sizes(cell: Inspected) -> Line | None:
    study, at, z = cell.study, cell.at, np.linspace(-3, 4.5, 200)
    if not at["rate"] or study.impulses.relative:
        return None
    law, key = cell.batch.loads.law(0), study.impulses.size_key
    unit, per_size = study.shown_unit(key), study.impulses.impulse_per_size(at, study.forced)
    sizes = law._replace(mean=abs(law.mean)).at(z) / abs(per_size)
    rate, per = (3600 * at["rate"], "an hour") if study.si else (at["rate"], "in unit time")
    labels = with_unit(key, unit), f"larger impacts {per}"
    return law.distribution, labels, sizes / unit.size, rate * ndtr(-z)


def sections_in_words(study: Study) -> dict[str, str]:
    """A line for each section of a plain study, in its user's units."""

    def brief(name: str, value: Any) -> str:
        if name in study.described:
            return _parameter_in_words(study, name)
        if name == "density" or isinstance(value, dict) or np.size(value) > 6:
            return "a table"
        if name in ("size", "uncertainty"):
            unit = Unit("%", 0.01) if name == "uncertainty" else study.shown_unit("displacement")
            return ", ".join(unit.show(one, 4) for one in np.ravel(value))
        return ", ".join(map(show, np.ravel(value).tolist()))

    fixed = FIXED_SPREADS.keys() >= set(study.impulses.distributions)
    return {
        part: "; ".join(
            f"{name.replace('_', ' ')}: {brief(name, value)}"
            for name, value in section.to_dict().items()
            if name not in _UNSAID and value is not False and not (fixed and name == "spread")
        )
        for part, section in study.swept.items()
    }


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
