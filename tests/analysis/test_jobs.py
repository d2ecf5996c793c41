"""Designs and cases in one study, and a mission's shares."""

import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq

import pdsweep as ps
from pdsweep.engine import solve
from pdsweep.model.doubts import doubts_of

pytestmark = pytest.mark.filterwarnings("ignore:structure.gravity is not given")
BASE = {
    "structure": {"mass": ["10 kg", "14 kg"], "damping_ratio": 0.15, "gravity": "1 g"},
    "background": {"kind": "measured", "frequency": [2, 60], "unit": "g^2/Hz"},
    "impulses": {"rate": "6 / min", "amplitude": "4 g", "spread": "1 g", "pulse_length": "20 ms"},
    "output": {"quantities": ["displacement", "absolute-acceleration"], "duration": "10 min"},
}
CURVE = {"deflection": [0, 0.004, 0.05], "force": [0, 200, 6000]}
DESIGNS = {
    "Soft one": {"stiffness": "20 N/mm"},
    "hard": {"natural_frequency": "20 Hz", "damping": 300},
    "printed": {"curve": CURVE},
}
CASES = {
    "road": {"background": {"density": [0.002, 0.002]}, "duration": "5 min"},
    "sea": {"background": {"kind": "jonswap", "hs": 0.2, "tp": 3, "cutoff": 12}, "impulses": False},
    "drop": {"background": False, "impulses": {"rate": 0, "pulse": "sawtooth", "amplitude": "9 g"}},
}
STROKE = "peak displacement 0.5"


def job(designs=DESIGNS, cases=CASES, **more):
    return ps.Study(**BASE | more, designs=designs, cases=cases)


def alone(design, case):
    """Merged by hand."""
    structure = BASE["structure"] | DESIGNS[design]
    if "damping" in structure:
        del structure["damping_ratio"]
    loads = {
        "road": {
            "background": BASE["background"] | {"density": [0.002] * 2},
            "impulses": BASE["impulses"],
        },
        "sea": {"background": CASES["sea"]["background"]},
        "drop": {"impulses": BASE["impulses"] | CASES["drop"]["impulses"]},
    }[case]
    output = BASE["output"] | {"duration": CASES[case].get("duration", "10 min")}
    return ps.Study(structure=structure, output=output, **loads)


def linear():
    return {name: DESIGNS[name] for name in ("Soft one", "hard")}


def test_each_cell_is_the_study_that_it_stands_for():
    ds = ps.sweep(job()).compute()
    measures = [STROKE, "shock absolute-acceleration", "rms force"]
    whole = [ps.Measure.parse(text).of(ds).compute() for text in measures]
    for design in DESIGNS:
        for case in CASES:
            own, at = ps.sweep(alone(design, case)).compute(), {"design": design, "case": case}
            for name in set(own.data_vars) | {"value"}:
                cell = (
                    ds[name]
                    .sel(at)
                    .sel({"solver": own.solver} if "solver" in own[name].dims else {})
                )
                np.testing.assert_array_equal(cell.squeeze(), own[name].squeeze(), err_msg=name)
            for text, values in zip(measures, whole, strict=True):
                right = ps.Measure.parse(text).of(own).squeeze()
                np.testing.assert_array_equal(values.sel(at), right)
                assert np.isfinite(right).all()


def test_it_is_the_same_study_from_its_own_text():
    study = job(goal={"limits": {STROKE: "20 mm"}, "shares": {"case": "duration"}})
    assert ps.Study(**tomllib.loads(study.to_toml())) == study == ps.Study.from_json(study.as_json)
    assert study.with_values(mass=[9, 20]).part("hard", "sea").structure.mass == (9, 20)
    assert list(study.replace(designs=linear()).rows.designs) == ["Soft one", "hard"]


def test_a_new_row_grows_an_archive_without_solving_the_old(tmp_path, monkeypatch):
    goal, store = {"limits": {STROKE: "20 mm"}}, tmp_path / "a.zarr"
    ps.run(
        job({"hard": DESIGNS["hard"]}, {"road": CASES["road"]}, goal=goal), store, progress=False
    )
    solved, real = [], solve._solve_plain
    monkeypatch.setattr(
        solve, "_solve_plain", lambda *given: solved.append(given[0]) or real(*given)
    )
    limited = {"Soft one": DESIGNS["Soft one"] | {"limits": {STROKE: "60 mm"}}}
    ps.run(job(limited, {"road": CASES["road"]}), store, progress=False)
    assert {study.structure.stiffness for study in solved} == {20e3}
    ds = ps.run(job(limited, {"drop": CASES["drop"]}), store, workers=1, progress=False)
    both = {name: CASES[name] for name in ("road", "drop")}
    fresh = ps.sweep(job({"hard": DESIGNS["hard"]} | limited, both, goal=goal))
    np.testing.assert_array_equal(xr.open_zarr(store).peak, fresh.peak)
    assert ps.verify(store) == [] and ps.assess(ds).equals(ps.assess(fresh))
    np.testing.assert_allclose(ps.assess(ds).most.squeeze(), [0.02, 0.02])  # the lesser holds
    for name in ("a.zip", "a.nc", "a.csv"):
        ps.export(store, tmp_path / name, {"design": "hard"})
    assert ps.assess(ps.open_archive(tmp_path / "a.zip")).passes
    ps.simulate(store, {"case": "road", "mass": 10}, members=2, duration=5, progress=False)
    with pytest.raises(ps.InputError, match=r"designs\.hard: structure\.damping is 300"):
        ps.run(job({"hard": DESIGNS["hard"] | {"damping": 310}}, both), store)


def test_a_csv_gives_a_stored_measure_in_the_unit_of_its_heading(tmp_path):
    goal = {"limits": {"shock absolute-acceleration": "20 g", "shock displacement": "30 mm"}}
    study = job({"Soft one": DESIGNS["Soft one"]}, {"drop": CASES["drop"]}, goal=goal)
    ds = ps.run(study, tmp_path / "a.zarr", progress=False)
    ps.export(tmp_path / "a.zarr", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv").groupby("mass").first()
    for quantity, unit, size in (
        ("absolute-acceleration", "g", 9.80665),
        ("displacement", "mm", 1e-3),
    ):
        name = f"shock quantity={quantity} solver=auto"
        right = ps.Measure.parse(f"shock {quantity}").of(ds).squeeze()
        np.testing.assert_allclose(table[f"{name} ({unit})"] * size, right)
        assert set(table[f"{name}: status"]) == {"ok"}


def test_a_shock_that_no_limit_feels_is_named():
    limits = {STROKE: "30 mm", "shock absolute-acceleration": "20 g"}
    with pytest.warns(UserWarning, match=r'Add a limit on "shock displacement"\..*cases\.drop'):
        ps.sweep(job(linear(), goal={"limits": limits}))
    mended = job(linear(), goal={"limits": limits | {"shock displacement": "30 mm"}})
    assert not [doubt for doubt in doubts_of(mended) if "shock" in doubt]


def test_a_design_that_lacks_a_limit_is_named():
    designs = linear() | {"hard": DESIGNS["hard"] | {"limits": {STROKE: "9 mm"}}}
    with pytest.warns(UserWarning, match=r"any value passes for designs\.Soft one"):
        ps.sweep(job(designs))
    mended = job(designs, goal={"limits": {STROKE: "30 mm"}})
    assert not [doubt for doubt in doubts_of(mended) if "any value passes" in doubt]


def test_a_catalogues_other_columns_are_refused_unless_they_are_remarks(tmp_path):
    (path := tmp_path / "m.csv").write_text("Part,Stiffness (N/mm),Price\nA,60,41\n")
    with pytest.raises(ps.InputError, match=r"designs: the column 'Price'.*remark with #"):
        job(str(path))
    path.write_text("Part,Stiffness (N/mm),# Price\nA,60,41\n")
    assert job(str(path)).rows.designs["A"].structure.stiffness == 60e3


def test_the_other_analyses_take_rows():
    designs = linear() | {"hard": DESIGNS["hard"] | {"limits": {STROKE: "1 mm"}}}
    study = job(designs, goal={"limits": {STROKE: "60 mm"}, "minimize": "rms travel"})
    ds, found = ps.sweep(study), ps.assess(study)
    assert found.passes.values.tolist() == [True, False]
    assert "case" in found.governed_by[0].item() and "mass 14 kg" in found.governed_by[0].item()
    assert ps.optimize(ds).choice == {"design": "Soft one"}
    road = ds.sel(case=["road"], quantity="displacement")
    np.testing.assert_allclose(ps.risk(road, road.peak.sel(risk=0.1, drop=True)), 0.1, rtol=1e-3)
    assert ps.time_series(ds.sel(design="hard", case="road", mass=10), duration=1).response.any()
    record = ps.read_record(np.random.default_rng(0).normal(size=2000), sample_rate=200)
    right = ps.replay(record, alone("hard", "road")).largest.squeeze()
    np.testing.assert_allclose(ps.replay(record, ds).largest.sel(design="hard"), right)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_catalogue_from_a_file(form, tmp_path):
    rows = [
        ["Mounts of 2024"],
        ["Name", "Stiffness (N/mm)", "Damping ratio", "peak displacement 0.1 (mm)"],
        ["Soft", 20.5, 0.2, 30],
        ["Hard", 90, None, None],
    ]
    if form == "csv":
        text = "\r\n".join(";".join(str(cell or "") for cell in row) for row in rows)
        (tmp_path / "m.csv").write_bytes(text.replace("20.5", "20,5").encode("utf-8-sig"))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "m.xlsx")
    text = alone("Soft one", "road").to_toml().replace("stiffness = 20000.0\n", "")
    (tmp_path / "a.toml").write_text(f'designs = "m.{form}"\n{text}')
    soft, hard = ps.Study.from_file(tmp_path / "a.toml").rows.designs.values()
    assert (soft.structure.stiffness, soft.structure.damping_ratio) == (20500, 0.2)
    assert soft.limits == {"peak displacement 0.1": "30 mm"} and not hard.limits
    assert (hard.structure.stiffness, hard.structure.damping_ratio) == (90e3, 0.15)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"designs": {"a": {"stifness": 1}}}, "designs.a: structure.stifness: no such key"),
        ({"designs": {"a": {}}}, "designs.a: structure.stiffness is missing"),
        ({"designs": {"a": {"stiffness": [1, 2]}}}, "values are single"),
        ({"designs": {"a": {"stiffness": 1, "mass": 3}}}, "designs.a: structure.mass is swept"),
        ({"designs": {"a b": {"stiffness": 1}, "AB": {}}}, "differ only in case or spaces"),
        ({"designs": {str(n): {} for n in range(2001)}}, "over the limit of 2,000"),
        ({"designs": {"a": {"stiffness": 1, "limits": {STROKE: "1 g"}}}}, "designs.a: limits"),
        ({"cases": {"c": {"background": False, "impulses": False}}}, "cases.c: it has no load"),
        ({"cases": {"c": {"duraton": 1}}}, "cases.c: duraton: no such key. Did you mean duration"),
        ({"cases": {"c": CASES["road"] | {"direction": "x"}}}, "cases.c: direction is that of"),
    ],
)
def test_a_fault_names_its_row_and_its_key(rows, words):
    with pytest.raises(ps.InputError, match=words):
        job(**rows)


def seas(limits, shares, cubic=None, **goal):
    return ps.Study(
        structure={"natural_frequency": [1, 2], "damping_ratio": 0.3, "cubic": cubic, "gravity": 0},
        background=ps.Jonswap(hs=["1 m", "1.3 m"], tp=[4, 5], cutoff="3 Hz"),
        impulses={"rate": 0.01, "magnitude": 0.3, "spread": 0.1},
        output={"duration": "1 h"},
        goal={
            "limits": dict.fromkeys(limits, 1e9) if isinstance(limits, list) else limits,
            "shares": shares,
        }
        | goal,
    )


def test_each_measure_mixes_by_its_own_rule():
    limits = [
        STROKE,
        "level displacement",
        "vdv",
        "damage velocity 3",
        "spine",
        "kurtosis velocity",
    ]
    study, shares = seas(limits, {"hs": {"1 m": 0.9, "130 cm": "10 %"}}), np.array([0.9, 0.1])
    ds = ps.sweep(study).sel(natural_frequency=1, tp=4, quantity="displacement")
    found = ps.assess(study).value.sel(natural_frequency=1).values

    def mixed(function, goal):
        return brentq(lambda r: function(r).values.ravel() @ shares - goal, 0.01, 2, rtol=1e-4)

    peak = mixed(lambda r: -np.log1p(-ps.risk(ds, r).clip(max=1 - 1e-15)), np.log(2))
    level = mixed(lambda r: ps.exceedance(ds, r), 1e-6)
    each = [ps.Measure.parse(text).of(ds).values.ravel() for text in limits[2:]]
    summed = [
        (own**power @ shares) ** (1 / power) for own, power in zip(each, (4, 1, 6), strict=False)
    ]
    np.testing.assert_allclose(found[:5], [peak, level, *summed], rtol=5e-3)
    assert found[5] >= each[3].max()


def test_a_nonlinear_mission_is_simulated_and_optimised():
    shares = {"hs": {"1 m": 3, "1.3 m": 1}, "tp": {"4 s": 1, "5 s": 1}}
    exact, simulated = (ps.assess(seas([STROKE, "vdv"], shares, cubic)) for cubic in (None, 1e-9))
    np.testing.assert_allclose(simulated.value, exact.value, rtol=0.05)
    most = float(exact.value.isel(limit=0).mean())
    best = ps.optimize(seas({STROKE: most}, shares, minimize="rms absolute-acceleration"))
    check = seas({STROKE: most}, shares).with_values(**best.parameters)
    assert best.feasible and ps.assess(check).passes


def test_cases_one_after_another_add_their_damage():
    cases = {"a": CASES["road"], "b": CASES["road"] | {"duration": "15 min"}}
    study = job(
        linear(),
        cases,
        goal={"limits": {"damage travel 4": 1, STROKE: 1}, "shares": {"case": "duration"}},
    )
    whole = job(
        linear(), {"a": CASES["road"] | {"duration": "20 min"}}, goal={"limits": study.goal.limits}
    )
    np.testing.assert_allclose(ps.assess(study).value, ps.assess(whole).value, rtol=1e-6)


def test_shares_from_a_scatter_diagram_go_by_label(tmp_path):
    (tmp_path / "s.csv").write_text("Tp (s) / Hs (m);1,3;1;Total\n5;1;;1\n4;2;7;9\n")
    found = seas(["vdv"], tmp_path / "s.csv")
    assert found.mission.dims == ["tp", "hs"]
    np.testing.assert_allclose(found.mission.shares, [[0.7, 0.2], [0, 0.1]])
    assert ps.Study.from_json(found.as_json) == found
    with pytest.warns(UserWarning, match="10.00% of the time lies at labels that the study lacks"):
        ps.assess(found.with_values(tp=[4]))


@pytest.mark.parametrize(
    "keys", [{}, {"gravity": 9.81}, {"lower_gap": 0.3, "lower_stiffness": 4e3}]
)
def test_the_loads_uncertainty_widens_only_the_upper_usage(keys):
    sure = seas(["peak displacement 0.5 lower", "damage velocity 3"], None).with_values(
        hs=1, tp=4, natural_frequency=1, **keys
    )
    unsure = sure.replace(intensity={"uncertainty": "40 %"})
    raised = sure.replace(intensity={"factors": [np.exp(1.2816 * 0.4)], "shares": [1]})
    sure, unsure, raised = (ps.assess(study) for study in (sure, unsure, raised))
    np.testing.assert_allclose(unsure.value, sure.value, rtol=0.1)
    np.testing.assert_allclose(unsure.usage_high, raised.usage, rtol=0.1)
