"""The far tail is made by two impulses that land together: simulation follows exact, not pds.

python workflows/far_tail.py        # writes results/far_tail.png
"""

from pathlib import Path

from matplotlib.figure import Figure

import pdsweep as ps

study = ps.Study(  # the paper's critically damped case, SDOF 3
    structure=ps.Oscillator(damping=2, stiffness=1),
    background=ps.PiersonMoskowitz(q=1.582e-4, shift=1, cutoff=7),
    impulses=ps.Impulses(rate=1 / 400, magnitude=0.1, spread=0.0143),
    output=ps.Output(quantities="displacement", probabilities=1e-6),
    ensemble=ps.Ensemble(members=10, impulses=25_000),
)
cell = ps.sweep(study).squeeze()
found = ps.compare(cell).sel(side="both")
print(f"Level at p = 1e-6 in 250,000 simulated impulses: {float(found.level):.4f}")
for solver in ("exact", "pds"):
    level = float(cell.level.sel(solver=solver, side="both"))
    print(f"  by {solver}: {level:.4f} ({float(found.level_error.sel(solver=solver)):+.1%})")

figure = Figure(figsize=(7, 4.2), layout="constrained")
axes, x = figure.subplots(), found.modulus
axes.fill_between(x, found.exceedance_low, found.exceedance_high, color="#009E73", alpha=0.3, lw=0)
simulated = found.exceedance.where(found.exceedance_low.notnull())
axes.plot(x, simulated, ".", color="#009E73", label="simulation, with its 95% band")
axes.plot(x, found.solver_exceedance.sel(solver="exact"), color="#0072B2", label="exact")
axes.plot(x, found.solver_exceedance.sel(solver="pds"), "--", color="#D55E00", label="pds")
axes.axhline(1e-6, color="grey", lw=0.6)
axes.set(
    yscale="log", ylim=(1e-9, 1), xlim=(0, 0.11), xlabel="r", ylabel="P(|x| > r)", title="SDOF 3"
)
axes.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/far_tail.png", dpi=110)
