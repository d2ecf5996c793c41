"""Many masses, nonlinear springs and optimisation, on one core."""

import dask
import numpy as np
from common import SEA, grid, paper_load, seconds, show
from scipy import integrate
from threadpoolctl import threadpool_limits

import pdsweep as ps


def per_cell(study):
    return seconds(lambda: ps.sweep(study).status.variable.compute()) / study.space.size


def chain(size):
    """A chain of masses with uneven springs and non-proportional damping."""
    random = np.random.default_rng(0)
    links = np.eye(size) - np.eye(size, k=-1)
    stiffness = links.T * random.uniform(5e3, 2e4, size) @ links
    damping = links.T * random.uniform(1, 20, size) @ links + np.diag(random.uniform(0, 0.1, size))
    return ps.Matrices(
        mass_matrix=np.eye(size),
        stiffness_matrix=stiffness,
        damping_matrix=damping,
        load="base",
        dofs=[size - 1],
    )


def duffing_by_scipy(duration):
    omega = np.linspace(1, 7, 1000)
    size = np.sqrt(2 * paper_load(omega) * (omega[1] - omega[0]))
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, 1000)

    def slopes(t, z):
        return z[1], size @ np.cos(omega * t + phase) - 0.1 * z[1] - z[0] - 30 * z[0] ** 3

    integrate.solve_ivp(slopes, (0, duration), [0, 0.1], rtol=1e-6, atol=1e-9)


def main():
    study = grid(8, 8)
    swept = {name: getattr(study.structure, name) for name in ("damping", "stiffness")}
    attachment = {"attachment_mass": 1, "attachment_damping": 1, "attachment_stiffness": 0.1}
    one, two = per_cell(study), per_cell(study.replace(structure=ps.TwoMass(**swept, **attachment)))
    show(
        f"a two-mass cell (both dofs) over an oscillator's ({one * 1e6:.0f} us)",
        f"{two / one:.2f}",
        "<= 3",
    )
    impulses = ps.Impulses(rate=1e-3, magnitude=0.1, spread=0.0143)
    large = ps.Study(structure=chain(200), background=SEA, impulses=impulses)
    show("a 200-dof structure with one reported dof", f"{per_cell(large):.2f} s", "< 2")

    hardening = ps.Oscillator(damping=np.geomspace(0.05, 2, 4), stiffness=[0.5, 2], cubic=[10, 300])
    alone = ps.Study(structure=hardening, background=SEA, impulses=impulses)
    shared = alone.replace(impulses=grid(rates=4, magnitudes=4).impulses)
    show(
        "nonlinear pds, 4 rates by 4 magnitudes on each structure",
        f"{per_cell(shared) * 1e3:.1f} ms",
        "< 20",
    )
    cell = alone.with_values(damping=0.1, stiffness=1, cubic=30).replace(
        ensemble=ps.Ensemble(members=2, duration=2e5)
    )
    ours = seconds(lambda: ps.sweep(cell).ensemble.variable.compute()) / 4e5
    show(
        "nonlinear simulation: times solve_ivp",
        f"{seconds(lambda: duffing_by_scipy(300)) / 300 / ours:.0f}",
        ">= 500",
    )

    design = grid(8, 8, 2, 2)
    taken = seconds(
        lambda: ps.optimize(design, "level acceleration", limits={"level displacement": 0.2})
    )
    show("optimising two parameters under one limit, worst of 4 loads", f"{taken:.1f} s", "seconds")


if __name__ == "__main__":
    with threadpool_limits(1), dask.config.set(scheduler="synchronous"):
        main()
