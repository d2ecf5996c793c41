"""The paper's four tables beside ours, and its five comparison figures with `exact` added.

python workflows/paper.py        # writes results/paper_tables.md and results/paper_*.png
"""

import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pdsweep as ps

SEA = ps.PiersonMoskowitz(q=1.582e-4, shift=1, cutoff=7)
SPREAD = 0.0143
TWO_MASS = ps.TwoMass(
    damping=0.01, stiffness=1, attachment_mass=1, attachment_damping=1, attachment_stiffness=0.1
)
CASES = {  # the structure, and the mean time between impulses
    "sdof1": (ps.Oscillator(damping=0.01, stiffness=1), 5000),
    "sdof2": (ps.Oscillator(damping=6, stiffness=1), 1000),
    "sdof3": (ps.Oscillator(damping=2, stiffness=1), 400),
    "tdof": (TWO_MASS, 1000),
}
FIGURES = [  # case, statistic, solvers
    ("sdof1", "envelope", ["analytic", "pds"]),
    ("sdof2", "value", ["analytic", "pds", "exact"]),
    ("sdof3", "value", ["pds", "exact"]),
    ("tdof", "value", ["pds", "exact"]),
    ("tdof", "extrema", ["pds"]),
]
REASONS = {
    ("sdof1", "P_r"): "the paper's own formula, rate ln(10) / (ζ ω), gives ours",
    ("sdof2", "P_r"): "printed from the closed-form duration, which `analytic` uses and reproduces",
    ("tdof", "P_r"): "the stated definition of the duration does not give the printed value",
    ("tdof", "sigma_Fb"): "the printed value needs a cutoff of 5; every other sigma needs 7",
}
STYLES = {"exact": ("#0072B2", "-"), "pds": ("#D55E00", "--"), "analytic": ("#CC79A7", "-.")}
RESULTS = Path("results")


def sweep(case, **options):
    structure, period = CASES[case]
    impulses = ps.Impulses(rate=1 / period, magnitude=0.1, spread=SPREAD)
    ds = ps.sweep(ps.Study(structure=structure, background=SEA, impulses=impulses, **options))
    return ds.squeeze(["damping", "stiffness", "rate", "magnitude"])


def our_values(case):
    ds = sweep(case).compute()
    first = ds.sel(dof=0) if "dof" in ds.dims else ds
    omega, variance = SEA.spectrum(
        {"q": SEA.q, "shift": SEA.shift, "cutoff": SEA.cutoff}
    ).quadrature()
    values = {"sigma_h": variance.sum() ** 0.5, "sigma_Fb": (variance @ omega**4) ** 0.5}
    values["sigma_xb"], values["sigma_vb"] = first.background_std.values[:2]
    values["sigma_eta"] = np.hypot(SPREAD, values["sigma_vb"])
    for quantity in ds.quantity.values:
        values[f"P_r {quantity}"] = float(first.rare_probability.sel(quantity=quantity))
        if "dof" in ds.dims:
            values[f"P_r {quantity} of y"] = float(
                ds.rare_probability.sel(quantity=quantity, dof=1)
            )
    return values


def tables():
    ours = {case: our_values(case) for case in CASES}
    lines = ["| case | value | paper | ours | why they differ |", "|---|---|---|---|---|"]
    with (Path(__file__).parents[1] / "data/paper_tables.csv").open() as file:
        for case, name, printed in list(csv.reader(file))[1:]:
            value = f"{ours[case][name]:.4f}"
            reason = "" if value == printed else REASONS[case, name.split()[0]]
            lines.append(f"| {case} | {name} | {printed} | {value} | {reason} |")
    return "\n".join(lines) + "\n"


def draw(case, statistic, solvers):
    output = ps.Output(statistic=statistic, solvers=solvers)
    ds = sweep(case, output=output, ensemble=ps.Ensemble(members=10, impulses=100)).compute()
    found = ps.compare(ds)
    if "dof" not in ds.dims:
        ds, found = ds.expand_dims(dof=[0]), found.expand_dims(dof=[0])
    figure = Figure(figsize=(11, 0.5 + 2.8 * ds.dof.size), layout="constrained")
    grid = figure.subplots(ds.dof.size, 3, squeeze=False)
    for (dof, column), axes in np.ndenumerate(grid):
        cell, pooled = (one.isel(dof=dof, quantity=column) for one in (ds, found))
        axes.plot(
            cell.value,
            pooled.pdf.where(pooled.pdf > 0),
            ".",
            ms=4,
            color="#009E73",
            label="simulation",
        )
        for solver in solvers:
            pdf, (colour, dash) = cell.pdf.sel(solver=solver), STYLES[solver]
            axes.plot(cell.value, pdf.where(pdf > 0), dash, color=colour, label=solver)
        top = float(cell.pdf.max())
        shown = cell.value.values[cell.pdf.max("solver").values > 1e-8 * top]
        axes.set(yscale="log", ylim=(1e-8 * top, 3 * top), xlim=shown[[0, -1]])
        axes.set(xlabel=f"{cell.quantity.values} of {'xy'[dof]}", ylabel="" if column else "pdf")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False
    )
    figure.suptitle(f"{case.upper()}: {statistic}", x=0.05, ha="left")
    figure.savefig(RESULTS / f"paper_{case}_{statistic}.png", dpi=80)
    for solver in solvers:
        error = found.level_error.sel(solver=solver, side="both", probability=1e-3)
        low, high = float(error.min()), float(error.max())
        print(
            f"{case} {statistic}, {solver} against simulation at p = 1e-3: {low:+.0%} "
            f"to {high:+.0%}"
        )


RESULTS.mkdir(exist_ok=True)
(RESULTS / "paper_tables.md").write_text(text := tables(), encoding="utf-8")
print(text)
for figure_case in FIGURES:
    draw(*figure_case)
