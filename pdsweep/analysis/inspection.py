"""The figures by which a reviewer checks one design in one condition.

The kernels are imported on first use: the explorer's first view should not wait for the compiler.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from pdsweep.arrays import Floats
from pdsweep.dynamics.batch import Batch
from pdsweep.dynamics.modes import Modes
from pdsweep.dynamics.weighting import weighted
from pdsweep.engine.batches import Batcher
from pdsweep.engine.part import parts_of
from pdsweep.engine.request import Request
from pdsweep.engine.selection import Selection
from pdsweep.errors import InputError
from pdsweep.measures import BaseMeasure, Peak
from pdsweep.measures.dofs import point_of
from pdsweep.model.space import Cells, each_cell
from pdsweep.model.study import Study
from pdsweep.quantities import SIDES
from pdsweep.units import GRAVITY

LIKELY = 0.1  # the chance that the duration brings an impact larger than the largest likely one


@dataclass(frozen=True)
class Inspected:
    """One cell of a plain study."""

    study: Study
    cell: Cells

    @cached_property
    def at(self) -> dict[str, float]:
        return each_cell(self.cell)[0]

    @cached_property
    def batch(self) -> Batch:
        return Batcher(self.study, self.cell, follows_curves=True).batch(np.array([0]))

    def modes(self, forced: bool = False) -> Modes:
        """Those of its linear part, in which an uneven damper has its mean rate."""
        structure = self.study.structure
        if structure.nonlinear:
            return structure.mechanics(self.at, forced).modes()
        return structure.modes(self.at, forced)

    def frequencies(self) -> Floats:
        """In Hz, of its linear part. A mass that only a nonlinear spring holds has none."""
        with suppress(InputError):
            return self.study.structure.natural_frequencies(self.at)
        return np.empty(0)

    def damping_ratios(self) -> Floats:
        structure = self.study.structure
        with suppress(InputError):
            if structure.dof_count == 1 and structure.has_mounts:
                own = structure.mechanics(self.at)
                critical = 2 * np.sqrt(own.stiffness * own.mass)
                return np.asarray(own.damping / critical)[0] if critical.all() else np.empty(0)
            poles = structure.modes(self.at).poles
            return np.asarray(-poles.real / np.abs(poles))
        return np.empty(0)

    def sag(self) -> float:
        """The largest static deflection, under 1 g if it has no gravity; NaN if none is known."""
        study, structure = self.study, self.study.structure
        weighable = structure.has_mounts or study.shakes_base or structure.kind == "modal"
        if "gravity" not in self.cell and not (
            study.si and weighable and (structure.has_mounts or not study.forced)
        ):
            return math.nan
        labels = [str(label) for label in structure.dof_labels or [""]]
        kept = [label.startswith("mount") for label in labels]
        kept = kept if any(kept) else [label not in structure.angles for label in labels]
        with suppress(ValueError):  # it cannot carry its weight, or reports only angles
            sags = structure.at_rest({"gravity": np.array([GRAVITY])} | self.cell)[0][0, kept]
            return -float(sags[np.abs(sags).argmax()]) + 0.0
        return math.nan

    def transmissibility(self, hertz: Floats) -> Floats:
        """Of its linear part, at its worst dof. Under a force, many masses give accelerance."""
        study = self.study
        forced, dofs = self.gives_accelerance, range(len(study.structure.dof_labels or [0]))
        channels = [(dof, "acceleration" if forced else "absolute-acceleration") for dof in dofs]
        gains = self.modes(forced).transfer(2 * math.pi * hertz, channels)
        return np.asarray(np.abs(gains).max(axis=0))

    @property
    def gives_accelerance(self) -> bool:
        return self.study.forced and self.study.structure.kind != "oscillator"

    def stays_linear(self, peak: Peak) -> bool:
        """Whether the exact law gives a peak, as it does while a body's mounts stay straight."""
        if not self.study.structure.is_curved:
            return not self.study.structure.nonlinear and self.study.is_poisson
        from pdsweep.engine.strain import strain_at_random

        duration = peak.duration or self.study.duration
        strain = strain_at_random(self.study, self.cell, 1.0, peak.risk, duration)
        return self.study.is_poisson and not strain.is_bent.any()

    @property
    def is_one_shock(self) -> bool:
        """Whether it holds only a specified shock, so that nothing in it is random."""
        return not (self.study.has_background or self.at["rate"])

    @property
    def mean_impact(self) -> float:
        """The specified shock, as an impulse on the right-hand side."""
        law = self.batch.loads.law(0)
        return float(np.clip(law.mean, -law.largest, law.largest))

    def largest_likely_impact(self) -> float:
        """As an impulse on the right-hand side. At a rate of 0 it is the specified shock."""
        if not (expected := self.at["rate"] * self.study.duration):
            return self.mean_impact
        tail = min(-math.log1p(-LIKELY) / expected, 0.5)
        sizes = self.batch.loads.law(0).at(np.array([-1, 1]) * ndtri(tail))
        return float(sizes[np.abs(sizes).argmax()])

    def history(self, measure: BaseMeasure, dof: int, size: float) -> tuple[Floats, Floats]:
        """Times, and what a measure looks at in the response to one impact, with its value at rest.

        Of a shock in both senses, it is the worse.
        """
        from pdsweep.engine.shock import shock_history

        cell, dofs = self._with_every_axis(dof) if measure.is_resultant else (self, [dof])
        study, quantities = cell.study, [str(measure.quantity)]
        rests = study.offsets(self.cell, dofs, quantities)[0]
        is_both = measure.of_one_shock and study.impulses.senses == "both"
        signs = {"upper": [1], "lower": [-1], "both": [1, -1]}[getattr(measure, "side", "both")]
        system, histories = cell.batch.systems[0], []
        for sense in (1, -1)[: 1 + is_both]:
            times, motion = shock_history(
                system._replace(pulse=system.each_pulse.for_size(size)),
                study.channels(dofs, quantities),
                sense * size,
                measure.weighted_by,
            )
            motion = motion + rests
            histories.append((times, np.hypot.reduce(motion) if dofs[1:] else motion[0]))
        return max(histories, key=lambda one: np.outer(signs, one[1]).max())

    def _with_every_axis(self, dof: int) -> tuple["Inspected", list[int]]:
        """The same cell of a body that reports the three axes of one dof's point."""
        body = self.study.structure
        point = point_of((body.dof_labels or [])[dof])
        whole = body.replace(dofs=[f"{point}.{axis}" for axis in "xyz"])
        return Inspected(self.study.replace(structure=whole, goal=None), self.cell), [0, 1, 2]

    def spectra(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Frequencies in Hz, the width of each, the load's PSD, and each dof's acceleration's.

        Those of a nonlinear structure are its linear part's.
        """
        study, modes = self.study, self.modes(self.study.forced)
        spectrum = study.background.load(self.at)
        omega, variances = spectrum.quadrature(modes.poles)
        dofs = range(len(study.structure.dof_labels or [0]))
        gains = np.abs(modes.transfer(omega, study.channels(dofs, ["absolute-acceleration"])))
        density = 2 * math.pi * spectrum.density(omega)
        widths = np.divide(variances, density, out=np.zeros(omega.size), where=density > 0)
        return omega / (2 * math.pi), widths, density, density * gains**2

    def excursions(self, peak: Peak, dof: int, levels: Floats) -> Floats:
        """(true or Gaussian, rate of excursions or share of the time, level) past some levels.

        The structure is linear. The Gaussian has the same variance, and by Rice's formula the
        background's own frequency.
        """
        from pdsweep.engine.solve import solve_cells

        study, quantities = self.study, [str(peak.quantity)]
        weighting = None if peak.weighting == "none" else peak.weighting
        request = Request(
            ["exact"],
            [dof],
            quantities,
            risks=[peak.risk],
            side=peak.side,
            weighting=weighting,
            duration=peak.duration,
            described=False,
        )
        arrays = solve_cells(study, self.cell, request, levels[None, None, None]).arrays
        shares = arrays["exceedance"].reshape(len(SIDES), -1)[SIDES.index(peak.side)]
        mean, std = arrays["mean"].item(), math.sqrt(arrays["variance"].item()) or 1e-100
        signs = {"upper": [1], "lower": [-1], "both": [1, -1]}[peak.side]
        z = (levels - np.outer(signs, mean)) / std
        (channel,) = study.channels([dof], quantities)
        rates = self._crossing_frequency(channel, weighting) * np.exp(-(z.clip(0) ** 2) / 2)
        return np.array(
            [[arrays["excursion_rate"].ravel(), shares], [rates.sum(axis=0), ndtr(-z).sum(axis=0)]]
        )

    def _crossing_frequency(self, channel: tuple[int, str], weighting: str | None) -> float:
        try:
            modes = self.modes(self.study.forced)
        except InputError:
            return math.nan
        if weighting:
            modes, channel = weighted(modes, *channel, weighting), (0, "displacement")
        omega, variances = self.batch.spectra[0].quadrature(modes.poles)
        variances = variances * np.abs(modes.transfer(omega, [channel])[0]) ** 2
        return math.sqrt(variances @ omega**2 / (variances.sum() or 1)) / (2 * math.pi)


class Inspector:
    """Finds the cells of a dataset by their positions."""

    def __init__(self, ds: xr.Dataset) -> None:
        selection = Selection.of(ds)
        self.study, self.parameters = selection.study, selection.parameters

    def at(self, positions: dict[str, int]) -> Inspected:
        """A dimension that is left out is at its first label."""
        cell = {
            name: np.array([along.values[tuple(positions.get(str(dim), 0) for dim in along.dims)]])
            for name, along in self.parameters.items()
        }
        (part,) = parts_of(self.study, cell)
        return Inspected(part.study, part.cells)

    def dims_of(self, sections: Sequence[str]) -> list[str]:
        """The dimensions along which some sections' parameters vary."""
        own = (name for name in self.parameters if self.study.owner(name) in sections)
        return list(dict.fromkeys(str(dim) for name in own for dim in self.parameters[name].dims))
