"""Choosing the suspension of a fast boat's seat. SI units; the load is an example, not a standard.

The deck shakes as the boat meets waves, and every 20 s it slams. The seat should spare its occupant
without hitting the end of its 0.15 m of travel.

    python workflows/boat_seat.py        # writes results/boat_seat.png
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pdsweep as ps

TRAVEL = 0.15
study = ps.Study(
    # Per unit mass: stiffness is (2 pi f)^2, here from 0.8 to 5 Hz.
    structure=ps.Oscillator(damping=np.geomspace(2, 40, 20), stiffness=np.geomspace(25, 1000, 20)),
    # The deck's own heave, at the period with which it meets the waves.
    background=ps.Jonswap(hs=0.4, tp=[2.5, 3.5], cutoff=12),
    impulses=ps.Impulses(
        rate=0.05, magnitude=1.2, spread=0.35, pulse="half-sine", pulse_length=0.08
    ),
    output=ps.Output(quantities=["displacement", "absolute-acceleration"], units="SI"),
)
ds = ps.sweep(study).compute()

choices = {}
for solver in ("exact", "gaussian"):
    felt = ps.Measure("level", "absolute-acceleration", 1e-6, solver=solver)
    stroke = ps.Measure("level", "displacement", 1e-6, solver=solver)
    best = choices[solver] = ps.optimize(ds, felt, limits={stroke: TRAVEL})
    print(f"\nThe choice by {solver}, and what it predicts:\n{best}")
    chosen = ps.sweep(study.with_values(**best.parameters))
    true_stroke, true_felt = (
        chosen.peak.sel(risk=0.63).max(["damping", "stiffness", "rate", "magnitude", "tp"]).values
    )
    bottomed = float(ps.exceedance(chosen.sel(quantity="displacement"), TRAVEL).max())
    print(
        f"In truth it is past its travel for {bottomed:.1e} of the time. In a 3 hour trip, expect"
    )
    print(f"a stroke of {true_stroke:.2f} m and {true_felt / 9.81:.1f} g, if nothing stopped it.")

shares = ps.sensitivity(ds, "level absolute-acceleration", log=True).total
print("\nShare of the variation in what is felt:", shares.to_series().round(2).to_dict())

figure = Figure(figsize=(13, 4), layout="constrained")
plane, tail, trade = figure.subplots(1, 3)
worst = ds.level.sel(solver="exact", side="both", probability=1e-6).max(["rate", "magnitude", "tp"])
mesh = plane.contourf(
    ds.damping, ds.stiffness, worst.sel(quantity="absolute-acceleration").T / 9.81, 14
)
figure.colorbar(mesh, label="acceleration felt at p = 1e-6 (g)")
edge = plane.contour(
    ds.damping, ds.stiffness, worst.sel(quantity="displacement").T, [TRAVEL], colors="white"
)
plane.clabel(edge, fmt="travel used up", manual=[(4, 220)])
plane.set(
    xscale="log",
    yscale="log",
    xlabel="damping (1/s)",
    ylabel="stiffness (1/s²)",
    title="The design space",
)
plane.set_xticks(ticks := [2, 5, 10, 20, 40], ticks)
plane.set_yticks(ticks := [30, 100, 300, 1000], ticks)
plane.minorticks_off()
sizes = np.linspace(0.005, 0.4, 80)
for (solver, best), colour in zip(choices.items(), ("#0072B2", "#D55E00"), strict=True):
    label = f"chosen by {solver}"
    plane.plot(
        *best.parameters.values(), "o", ms=10, color=colour, mec="white", label=label, clip_on=False
    )
    chosen = ps.sweep(study.with_values(**best.parameters)).sel(quantity="displacement")
    tail.semilogy(
        sizes, ps.exceedance(chosen, sizes).max("tp").squeeze(), color=colour, label=label
    )
    front = ps.pareto(ds, f"level displacement {solver}", f"level absolute-acceleration {solver}")
    trade.plot(
        front.first_measure,
        front.second_measure / 9.81,
        ".-",
        color=colour,
        label=f"as {solver} sees it",
    )
for axes in (tail, trade):
    axes.axvline(TRAVEL, color="grey", lw=0.8)
tail.set(
    ylim=(1e-9, 1),
    xlabel="stroke (m)",
    ylabel="share of the time beyond it",
    title="The true tails",
)
trade.set(xlabel="stroke (m)", ylabel="acceleration felt (g)", title="The trade-off at p = 1e-6")
for axes in (plane, tail, trade):
    axes.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/boat_seat.png", dpi=90)
