"""A linear and a cubic attachment, tuned against the same load and checked by simulation.

python workflows/cubic_attachment.py        # writes results/cubic_attachment.png
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pdsweep as ps

common = {"damping": 0.05, "stiffness": 1, "attachment_mass": 0.05, "dofs": [0]}
common["attachment_damping"] = np.geomspace(0.004, 0.06, 5)
ATTACHMENTS = {
    "linear": ps.TwoMass(**common, attachment_stiffness=np.geomspace(0.02, 0.1, 5)),
    "cubic": ps.TwoMass(
        **common, attachment_stiffness=0.002, attachment_cubic=np.geomspace(0.5, 50, 5)
    ),
}

figure = Figure(figsize=(7, 4.2), layout="constrained")
axes = figure.subplots()
for (name, structure), colour in zip(ATTACHMENTS.items(), ("#0072B2", "#D55E00"), strict=True):
    study = ps.Study(
        structure=structure,
        background=ps.PiersonMoskowitz(q=1.582e-4, shift=1, cutoff=7),
        impulses=ps.Impulses(rate=1e-3, magnitude=0.1, spread=0.0143),
        output=ps.Output(quantities="displacement", probabilities=1e-3, solvers="pds"),
    )
    # Both by pds, so that they are judged alike: exact has no answer for the cubic one.
    best = ps.optimize(study, "level pds 1e-3")
    chosen = study.with_values(**best.parameters).replace(ensemble=ps.Ensemble(impulses=200))
    found = ps.compare(ps.sweep(chosen).squeeze()).sel(side="both")
    print(f"\nThe best {name} attachment:\n{best}")
    print(
        f"Simulation gives {float(found.level):.4f}, so pds is {float(found.level_error):+.1%} off."
    )
    axes.fill_between(
        found.modulus,
        found.exceedance_low,
        found.exceedance_high,
        color=colour,
        alpha=0.35,
        lw=0,
        label=f"{name}: simulation, 95% band",
    )
    axes.plot(found.modulus, found.solver_exceedance, "--", color=colour, label=f"{name}: pds")
axes.set(
    yscale="log",
    ylim=(1e-6, 1),
    xlim=(0, 0.15),
    xlabel="r",
    ylabel="P(|x| > r)",
    title="The main mass under each optimum",
)
axes.legend()
Path("results").mkdir(exist_ok=True)
figure.savefig("results/cubic_attachment.png", dpi=110)
