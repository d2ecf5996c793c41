"""A suspension seat with end stops: which travel and damping keep the worst slam least?

Bottoming out is rare, and takes two slams together as often as one large one, so `pds` cannot see
it. `sampled` can, and plain simulation checks it as far as that reaches.
"""

import numpy as np
import xarray as xr

import pdsweep as ps

gaps = xr.DataArray([0.06, 0.12], {"gap": [0.06, 0.12]})
study = ps.Study(
    structure=ps.Oscillator(
        natural_frequency="1.6 Hz",
        damping_ratio=[0.3, 0.6],
        upper_gap=gaps,
        lower_gap=gaps,
        upper_stiffness=3000,
        lower_stiffness=3000,
    ),
    background=ps.Jonswap(hs="0.6 m", tp="3 s", cutoff=12),
    impulses=ps.Impulses(rate="1 / min", magnitude="-0.7 m/s", spread="0.25 m/s"),
    output=ps.Output(
        solvers="sampled", quantities="absolute-acceleration", duration="1 h", risks=[0.5, 0.1]
    ),
    ensemble=ps.Ensemble(members=30, duration="1 h"),
)
ds = ps.run(study, "results/end_stops.zarr").squeeze()
print(
    "Level (m/s²) at p = 1e-9:", ds.level.sel(side="both", probability=1e-9).to_pandas(), sep="\n"
)

best = ps.optimize(ds, "peak absolute-acceleration 0.1")
print(best)

tight = ds.sel(gap=0.06, damping_ratio=0.3)
sampled, simulated = float(tight.peak.sel(risk=0.5)), float(np.median(tight.ensemble_max))
print(f"The tightest seat's median peak is {sampled:.3g} m/s²; simulation gives {simulated:.3g}.")
ps.report(ds, "results/end_stops.html")
