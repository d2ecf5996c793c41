"""Every row of the reference tables, which were computed by slow direct quadrature."""

from pathlib import Path

import oracles
import pandas as pd
import pytest
from scipy.special import ndtri
from support import ATTACHMENT, solved

import pdsweep as ps

SUMMARY = pd.read_csv(Path(__file__).parent / "reference/summary.csv")
LEVELS = pd.read_csv(Path(__file__).parent / "reference/levels.csv")
# The table is wrong in this row; the last test shows it.
WRONG = ("sdof2", "acceleration", "exact", "upper", 1e-9)


def case_results(row, **options):
    kind, extra = (ps.TwoMass, ATTACHMENT) if row.case == "tdof" else (ps.Oscillator, {})
    structure = kind(damping=row.damping, stiffness=row.stiffness, **extra)
    ds = solved(
        structure=structure, rate=row.rate, magnitude=row.magnitude, spread=row.spread, **options
    )
    return ds if "dof" in ds.dims else ds.expand_dims(dof=[0])


@pytest.mark.parametrize("case", SUMMARY.case.unique())
def test_reference(case):
    rows = list(SUMMARY[SUMMARY.case == case].itertuples())
    ds = case_results(rows[0])
    for row in rows:
        cell = ds.sel(dof=row.dof, quantity=row.quantity, solver="exact")
        for name in SUMMARY.columns[8:]:
            assert float(cell[name]) == pytest.approx(getattr(row, name), rel=1e-3), name
    for row in LEVELS[LEVELS.case == case].itertuples():
        where = {key: getattr(row, key) for key in ("quantity", "solver", "side", "probability")}
        if (case, *where.values()) != WRONG:
            assert float(ds.level.sel(dof=row.dof, **where)) == pytest.approx(
                row.level, rel=2e-3
            ), row


@pytest.mark.parametrize("case", SUMMARY.case.unique())
def test_simulation_agrees_with_exact_within_its_bands(case):
    row = next(SUMMARY[SUMMARY.case == case].itertuples())
    ds = case_results(row, ensemble=ps.Ensemble(members=16, impulses=40))
    found = ps.compare(
        ds if case == "tdof" else ds.squeeze("dof", drop=True), confidence=0.999
    ).sel(solver="exact")
    variance = ds.variance.sel(solver="exact")
    assert ((found.variance_low < variance) & (variance < found.variance_high)).all()
    # Near a probability of 1 the band is narrower than the solver's own accuracy.
    measured = found.exceedance_low.notnull() & (found.exceedance < 0.4)
    inside = (found.exceedance_low < found.solver_exceedance) & (
        found.solver_exceedance < found.exceedance_high
    )
    assert measured.sum() > 100
    assert inside.where(measured).mean() > 0.97
    assert (found.depth < 1e-3).all()


def test_the_one_reference_level_that_is_wrong():
    """The table has 0.108508, but impulses hardly reach this side: it is the Gaussian's 0.1029."""
    row = next(SUMMARY[SUMMARY.case == "sdof2"].itertuples())
    where = dict(zip(("quantity", "solver", "side", "probability"), WRONG[1:], strict=True))
    level = float(case_results(row).level.sel(dof=0, **where))
    oracle = oracles.Oscillator(6, 1, 2, per_radian=3)
    assert oracle.exact_tail(level, 1e-3, 0.1, 0.0143) == pytest.approx(1e-9, rel=1e-2)
    assert oracle.exact_tail(0.108508, 1e-3, 0.1, 0.0143) < 0.2e-9
    assert level == pytest.approx(-ndtri(1e-9) * oracle.std, rel=1e-3)
