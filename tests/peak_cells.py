"""Cells like those of `reference/peaks.csv`: a mount, a flat PSD, and a few pulses far apart."""

from types import SimpleNamespace

import numpy as np
from oracles import PULSES

import pdsweep as ps


def drawn(random):
    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    distribution = str(random.choice(["normal", "lognormal", "gamma"]))
    return SimpleNamespace(
        quantity=str(random.choice(["displacement", "absolute-acceleration"])),
        frequency_hz=between(3, 140),
        damping_ratio=between(0.02, 0.3),
        density_g2_hz=between(1e-5, 2e-2),
        pulse=str(random.choice(list(PULSES))),
        pulse_length_s=between(0.006, 0.15),
        distribution=distribution,
        spread_g=between(1, 3 if distribution == "normal" else 9),
        impacts=between(1.5, 300),
        duration_s=between(3e4, 1e6),
    )


def study_of(cell, risks=(0.5, 0.1)):
    density = [cell.density_g2_hz] * 2
    return ps.Study(
        structure={"natural_frequency": cell.frequency_hz, "damping_ratio": cell.damping_ratio},
        background=ps.Measured(frequency=[1, 200], density=density, unit="g^2/Hz"),
        impulses=ps.Impulses(
            rate=cell.impacts / cell.duration_s,
            amplitude="10 g",
            spread=f"{cell.spread_g} g",
            distribution=cell.distribution,
            pulse=cell.pulse,
            pulse_length=cell.pulse_length_s,
        ),
        output=ps.Output(
            solvers="exact",
            quantities=cell.quantity,
            duration=cell.duration_s,
            risks=risks,
            pdf=False,
        ),
    )


def peaks_of(cell):
    return ps.sweep(study_of(cell)).peak.compute(scheduler="synchronous").values.ravel()
