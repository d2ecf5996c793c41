"""Tuning an absorber for a deck that is shaken by machinery and struck by dropped loads. SI units.

The deck has a modal mass of 2 t, rings at 4 Hz, and may carry 100 kg of absorber.

    python workflows/absorber.py        # writes results/absorber.png
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pdsweep as ps

MASS, OMEGA = 2000.0, 2 * np.pi * 4
deck = {"damping": 2 * 0.01 * MASS * OMEGA, "stiffness": MASS * OMEGA**2}
study = ps.Study(
    structure=ps.TwoMass(
        mass=MASS,
        **deck,
        attachment_mass=100,
        attachment_stiffness=np.geomspace(3e4, 1e5, 14),
        attachment_damping=np.geomspace(150, 2500, 14),
        dofs=[0, "1-0"],
    ),
    # Force in N²/Hz, strongest just under the deck's own frequency.
    background=ps.Measured(
        frequency=[2.5, 3.6, 4.4, 6], density=[0, 6e4, 1e4, 0], unit="Hz", describes="force"
    ),
    impulses=ps.Impulses(rate=0.01, magnitude=150, spread=50),  # N s
    output=ps.Output(quantities="displacement", units="SI"),
)
ds = ps.sweep(study).compute()
ROOM = 0.013  # for the absorber's own travel, m

choices = {}
for solver in ("exact", "gaussian"):
    sway, travel = (ps.Measure("level", dof=dof, solver=solver) for dof in (0, "1-0"))
    best = choices[solver] = ps.optimize(ds, sway, limits={travel: ROOM})
    print(f"\nThe choice by {solver}, and what it predicts:\n{best}")
    truth = ps.sweep(study.with_values(**best.parameters)).level.sel(
        solver="exact", side="both", probability=1e-6
    )
    print(
        "In truth the deck moves {:.2f} mm and the absorber {:.1f} mm.".format(
            *1e3 * truth.values.ravel()
        )
    )

figure = Figure(figsize=(13, 4), layout="constrained")
*planes, tail = figure.subplots(1, 3)
for axes, solver in zip(planes, choices, strict=True):
    sway, travel = (
        ps.Measure("level", dof=dof, solver=solver).of(ds).squeeze() for dof in (0, "1-0")
    )
    grid = ds.attachment_damping, ds.attachment_stiffness / 1e3
    figure.colorbar(axes.contourf(*grid, 1e3 * sway.T, 14), label="deck's motion at p = 1e-6 (mm)")
    if travel.max() > ROOM:
        axes.clabel(
            axes.contour(*grid, travel.T, [ROOM], colors="white"),
            fmt="room used up",
            manual=[(800, 85)],
        )
    axes.set(xscale="log", xlabel="absorber damping (kg/s)", ylabel="absorber stiffness (kN/m)")
    axes.set_xticks(ticks := [200, 500, 1000, 2000], ticks)
    axes.minorticks_off()
    axes.set_title(f"As {solver} sees it")
sizes = np.linspace(1e-4, 9e-3, 90)
bare = ps.Matrices(
    mass_matrix=[[MASS]], damping_matrix=[[deck["damping"]]], stiffness_matrix=[[deck["stiffness"]]]
)
curves = {"no absorber": (study.replace(structure=bare), "grey")}
for (solver, best), colour in zip(choices.items(), ("#0072B2", "#D55E00"), strict=True):
    curves[f"chosen by {solver}"] = study.with_values(**best.parameters), colour
    where = best.parameters["attachment_damping"], best.parameters["attachment_stiffness"] / 1e3
    for axes in planes:
        axes.plot(*where, "o", ms=10, color=colour, mec="white", clip_on=False)
for label, (design, colour) in curves.items():
    tail.semilogy(
        1e3 * sizes,
        ps.exceedance(ps.sweep(design).isel(dof=0), sizes).squeeze(),
        color=colour,
        label=label,
    )
tail.set(
    ylim=(1e-9, 1),
    xlabel="deck's motion (mm)",
    ylabel="share of the time beyond it",
    title="The true tails",
)
tail.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/absorber.png", dpi=90)
