"""How often `usage_high` covers the truth, over many seeds. It should nine times in ten.

python benchmarks/confidence.py [SEEDS]

The truth is another seed's value at a tenth of the error, by the same method. `seats.py` holds
that method against independent runs.
"""

import sys
import warnings

import numpy as np
from common import show
from seats import seats

import pdsweep as ps

MEASURES = ("peak displacement 0.1 lower", "peak absolute-acceleration 0.1", "vdv", "spine")
SEATS = [(85, 1.5e4, 2e3), (120, 1.9e4, 1.3e3), (55, 3.4e4, 3.6e3)]  # mass, stiffness, damping


def assessed(study, seed, limits, precision=None):
    output = study.output.replace(seed=seed, precision=precision)
    return ps.assess(study.replace(output=output, goal=None), limits).squeeze()


def main(seeds=20):
    covered = []
    for mass, stiffness, damping in SEATS:
        study = seats().with_values(mass=mass, stiffness=stiffness, damping=damping)
        rough = assessed(study, 0, dict.fromkeys(MEASURES, 1e9)).value.values
        truth = assessed(study, 1000, dict(zip(MEASURES, rough, strict=True)), 0.0015).value.values
        limits = dict(zip(MEASURES, truth, strict=True))
        covered += [
            assessed(study, seed, limits).usage_high.values >= 1 for seed in range(int(seeds))
        ]
    for measure, share in zip(MEASURES, np.mean(covered, axis=0), strict=True):
        show(f"{measure}: covered, of {len(covered)} runs", f"{share:.0%}", "about 90%")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
