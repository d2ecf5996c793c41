"""Every row of the reference tables, which were computed by slow direct quadrature."""

from pathlib import Path

import pandas as pd
import pytest
from support import ATTACHMENT, solved

import pdsweep as ps

SUMMARY = pd.read_csv(Path(__file__).parents[1] / "reference/summary.csv")
LEVELS = pd.read_csv(Path(__file__).parents[1] / "reference/levels.csv")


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
        assert float(ds.level.sel(dof=row.dof, **where)) == pytest.approx(row.level, rel=2e-3), row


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
