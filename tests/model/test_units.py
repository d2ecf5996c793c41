"""Studies in an engineer's terms, against the same converted by hand."""

import subprocess
import sys
import tomllib
from pathlib import Path

import holoviews as hv
import numpy as np
import pandas as pd
import pint
import pytest
from scipy import integrate, linalg
from support import in_process, solved, study

import pdsweep as ps
from pdsweep.units import size_in

G, TURN = 9.80665, 2 * np.pi
EXAMPLES = Path(ps.__file__).parent / "examples"
FLAT = ps.Measured(frequency=[1, 50], density=[1e-3, 1e-3], unit="Hz", describes="acceleration")
FELT = {"quantities": ["displacement", "absolute-acceleration"]}


def truck():
    return ps.Study.from_file(EXAMPLES / "truck.toml")


def test_the_truck_equals_itself_converted_by_hand():
    hertz = np.geomspace(5, 500, 4000)
    density = 0.015 * np.minimum(1, (hertz / 40) ** (np.log(0.01) / np.log(12.5))) * G**2 / TURN
    area, omega = 2 / np.pi * 0.011, TURN * 8
    by_hand = solved(
        2 * 0.15 * omega,
        omega**2,
        background=ps.Measured(
            frequency=TURN * hertz, density=density, unit="rad/s", describes="acceleration"
        ),
        rate=6 / 3600,
        magnitude=-20 * G * area,
        spread=4 * G * area,
        pulse_length=0.011,
        output=FELT | {"duration": 1.8e6},
    )
    plain = (
        truck().with_values(distribution=None, largest=None, gravity=None).replace(intensity=None)
    )
    ds = ps.sweep(plain).sel(natural_frequency=8, damping_ratio=0.15).squeeze()
    assert ps.sweep(plain).level.dims[:4] == (
        "damping_ratio",
        "natural_frequency",
        "rate",
        "amplitude",
    )
    for name in ("level", "peak", "variance"):
        np.testing.assert_allclose(ds[name], by_hand[name], rtol=1e-3)


@pytest.mark.parametrize("name", ["truck", "boat", "box", "floor", "paper"])
def test_each_example_runs_as_it_is(name, tmp_path, monkeypatch, capsys, recwarn):
    monkeypatch.chdir(tmp_path)
    assert in_process("init") == in_process("init", name) == 0
    assert in_process("run", f"{name}.toml", "-o", "a.zarr") == 0
    assert in_process("init", name) == 2
    assert not [caught for caught in recwarn if caught.category is UserWarning]
    made = ps.Study.from_file(f"{name}.toml")
    assert (
        ps.Study(**tomllib.loads(made.to_toml())) == made == ps.study_of(ps.open_archive("a.zarr"))
    )
    assert (" mm" in capsys.readouterr().out) == (name != "paper")


@pytest.mark.parametrize(
    ("kind", "given", "key", "si"),
    [
        (ps.Jonswap, {"hs": "3 ft", "tp": 6}, "hs", 0.9144),
        (ps.Jonswap, {"hs": 1, "tp": 6, "cutoff": "2 Hz"}, "cutoff", 2 * TURN),
        (
            ps.Oscillator,
            {"damping": 1, "natural_frequency": "50 rad/s"},
            "natural_frequency",
            50 / TURN,
        ),
        (ps.Oscillator, {"damping": 1, "natural_frequency": "600 rpm"}, "natural_frequency", 10),
        (ps.Oscillator, {"damping_ratio": "5 %", "stiffness": 1}, "damping_ratio", 0.05),
        (ps.Oscillator, {"damping": "2 kNs/m", "stiffness": 1}, "damping", 2000),
        (ps.Oscillator, {"damping": 1, "stiffness": "10 lb/in"}, "stiffness", 1751.268),
        (ps.Impulses, {"rate": "0.1 Hz", "magnitude": 1}, "rate", 0.1),
        (ps.Impulses, {"rate": ["6 per hour", "1/min"], "magnitude": 1}, "rate", (1 / 600, 1 / 60)),
        (ps.Impulses, {"rate": 1, "amplitude": "-20g", "pulse_length": 1}, "amplitude", -20 * G),
        (ps.Impulses, {"rate": 1, "amplitude": "5 ft/s2", "pulse_length": 1}, "amplitude", 1.524),
        (
            ps.Impulses,
            {"rate": 1, "magnitude": {"linear": [0, "2 mm/s", 3]}},
            "magnitude",
            (0, 1e-3, 2e-3),
        ),
        (
            ps.Impulses,
            {"rate": 1, "magnitude": pint.Quantity([1, 2], "km/h")},
            "magnitude",
            (1 / 3.6, 2 / 3.6),
        ),
        (ps.Ensemble, {"duration": "2 h", "members": np.int64(3)}, "duration", 7200),
        (ps.Output, {"duration": np.float32(60), "pdf": np.False_}, "duration", 60),
    ],
)
def test_units_on_any_number(kind, given, key, si):
    assert getattr(kind(**given), key) == pytest.approx(si)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"natural_frequency": "8 mm"}, "structure.natural_frequency: mm is the wrong kind"),
        ({"natural_frequency": "8 / s"}, "Hz or rad/s"),
        ({"natural_frequency": {"log": [8, "1 kHz", 3]}}, "some have no unit"),
        ({"natural_frequency": "8,5 Hz"}, "decimal point"),
        ({"natural_frequency": "8 Hz**9**9**9"}, "not a unit"),
        ({"natural_frequency": None, "stiffness": "5 N/mm"}, "structure.stiffness.*structure.mass"),
        ({"stiffness": 3}, "both given"),
        ({"mass": "500 g"}, "structure.mass.*g is gravity"),
        ({"amplitude": "5 kN"}, "impulses.amplitude: kN is the wrong kind"),
        ({"spread": "1 m/s"}, "impulses.spread: m/s is the wrong kind"),
    ],
)
def test_a_wrong_unit_names_its_key(changes, message):
    with pytest.raises(ps.InputError, match=message):
        truck().with_values(**changes)


def test_every_wrong_key_is_reported_at_once():
    with pytest.raises(ps.InputError) as caught:
        ps.Study(structure={"dampng": 1, "mass": "3 m"}, impulses={"rate": -1}, output={"pdf": 2})
    keys = [line.split()[0].rstrip(":") for line in str(caught.value).splitlines()]
    assert sorted(keys) == [
        "impulses.rate",
        "output.pdf",
        "structure.dampng",
        "structure.mass",
        "structure.stiffness",
    ]


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("half-sine", 2 / np.pi),
        ("haversine", 0.5),
        ("sawtooth", 0.5),
        ("triangle", 0.5),
        ("rectangle", 1),
    ],
)
def test_an_upward_pulse_is_felt_upwards_and_compresses_the_spring(pulse, area):
    quiet = FLAT.replace(density=1e-6 * FLAT.density)
    load = {
        "magnitude": None,
        "amplitude": "20 g",
        "spread": 0,
        "pulse": pulse,
        "pulse_length": 0.1,
    }
    mount = ps.Oscillator(natural_frequency=[0.01, 1000], damping_ratio=1)
    output = FELT | {"solvers": "pds", "probabilities": 1e-8}
    ds = solved(structure=mount, background=quiet, rate=1e-4, output=output, **load).squeeze()
    rigid = ds.level.sel(natural_frequency=1000, quantity="absolute-acceleration", side="upper")
    assert float(rigid) == pytest.approx(20 * G, rel=0.15 if pulse == "rectangle" else 0.02)
    soft = ds.level.sel(natural_frequency=0.01, quantity="displacement", side="lower")
    assert float(soft) == pytest.approx(20 * G * 0.1 * area / (np.e * TURN * 0.01), rel=0.01)


def test_a_fit_keeps_the_direction_of_its_impacts():
    record = 0.5 * np.random.default_rng(0).standard_normal(60_000)
    for start in range(500, 59_000, 700):
        record[start : start + 9] += 20 * np.sin(np.pi * np.arange(1, 10) / 10)
    for unit in ("m/s2", "N"):
        mount = ps.Oscillator(natural_frequency=2000, damping_ratio=1)
        made = ps.fit(record, sample_rate=200, unit=unit).study(mount)
        quantity = "displacement" if unit == "N" else "absolute-acceleration"
        upper, lower = (
            ps.Measure("level", quantity, 1e-3, side).of(ps.sweep(made)).values.item()
            for side in ("upper", "lower")
        )
        assert upper > 5 * lower
    assert upper * (TURN * 2000) ** 2 == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize("describes", ["acceleration", "force"])
@pytest.mark.parametrize("stops", [{}, {"upper_gap": 1e-3, "upper_stiffness": 300}])
def test_a_mass_makes_the_springs_real(describes, stops):
    background, mass = FLAT.replace(describes=describes), 4
    real = {key: value * mass if "stiffness" in key else value for key, value in stops.items()}
    found = solved(
        structure=ps.Oscillator(mass=mass, damping=8, stiffness=400, **real), background=background
    )
    share = 1 / mass if describes == "force" else 1
    expected = solved(
        structure=ps.Oscillator(damping=2, stiffness=100, **stops),
        background=background.replace(density=background.density * share**2),
        magnitude=0.1 * share,
        spread=0.0143 * share,
    )
    np.testing.assert_allclose(found.level, expected.level, rtol=1e-5)


def test_an_attachment_by_its_frequency():
    common = {"mass": 2, "attachment_mass": 0.5, "load": "base"}
    tuned = {"attachment_natural_frequency": 2 / TURN, "attachment_damping_ratio": 0.2}
    found = ps.TwoMass(**common, **tuned, natural_frequency=3 / TURN, damping_ratio=0.1)
    expected = ps.TwoMass(
        **common, stiffness=18, damping=1.2, attachment_stiffness=2, attachment_damping=0.4
    )
    np.testing.assert_allclose(
        solved(structure=found).level, solved(structure=expected).level, rtol=1e-6
    )


def test_modes_give_what_their_matrices_do():
    mass, stiffness = np.diag([2.0, 1, 1]), 900 * np.array([[3.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
    squares, shapes = linalg.eigh(stiffness, mass)
    modal = ps.Modal(
        frequencies=np.sqrt(squares) / TURN,
        damping_ratios="2 %",
        participation=shapes.T @ mass.sum(axis=1),
        shapes=dict(zip(["Foot", "mid-span", "Top"], shapes, strict=True)),
        dofs=["Top", "mid-span-Foot"],
    )
    matrices = ps.Matrices(
        mass_matrix=mass,
        stiffness_matrix=stiffness,
        damping_ratio=0.02,
        load="base",
        dofs=[2, "1-0"],
    )
    found, expected = (
        solved(structure=made, background=FLAT, output=FELT) for made in (modal, matrices)
    )
    np.testing.assert_allclose(found.level, expected.level, rtol=1e-4)
    truncated = modal.replace(participation=modal.participation * [0, 1, 1])
    with pytest.warns(UserWarning, match="lacks the rest"):
        ps.sweep(study(structure=truncated, background=FLAT, output=FELT))


def test_log_log_is_integrated_exactly_and_straight_lines_warn():
    table = {"frequency": [10, 40, 40, 500], "density": [1e-4, 0.015, 0.3, 1e-6], "unit": "g^2/Hz"}
    ds = solved(6, 1e4, background=ps.Measured(**table, interpolation="log-log"), rate=0)

    def power(f):
        slope, start = (
            (np.log(150) / np.log(4), 0.015) if f < 40 else (np.log(1e-6 / 0.3) / np.log(12.5), 0.3)
        )
        return (
            G**2 * start * (f / 40) ** slope / ((1e4 - (TURN * f) ** 2) ** 2 + (6 * TURN * f) ** 2)
        )

    variance = integrate.quad(power, 10, 500, points=[16, 40], epsabs=0, epsrel=1e-11, limit=200)[0]
    assert float(ds.background_std[0]) == pytest.approx(variance**0.5, rel=1e-6)
    with pytest.warns(UserWarning, match=r"1\.9 times the r\.m\.s\."):
        ps.Measured(
            frequency=["10 Hz", "40 Hz", "0.5 kHz"], density=[0.015, 0.015, 0.00015], unit="g^2/Hz"
        )


def test_a_cutoff_that_matters_and_was_not_set(recwarn):
    ps.sweep(study(2, 200, background=ps.Jonswap(hs=1, tp=6, cutoff=7)).with_values(hs=2))
    assert not recwarn
    with pytest.warns(UserWarning, match="cutoff is not set"):
        ps.sweep(study(2, 200, background=ps.Jonswap(hs=1, tp=6)).with_values(hs=2))


def test_answers_come_in_the_units_that_were_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ds = ps.run(truck().with_values(natural_frequency=[8, 30], rate=["6/h", "1/min"]), "a.zarr")
    assert in_process("export", "a.zarr", "a.csv", "--where", "rate=50/h") == 0
    assert "the nearest label is 60/h" in capsys.readouterr().err
    row, cell = pd.read_csv("a.csv").iloc[0], ds.isel(damping_ratio=0, natural_frequency=0, rate=1)
    stroke = cell.sel(quantity="displacement").squeeze()
    assert (row["rate (1/h)"], row["amplitude (g)"], row["unit"]) == (pytest.approx(60), 20, "mm")
    assert row["peak_0.1"] == pytest.approx(1000 * float(stroke.peak.sel(risk=0.1)))
    assert ps.exceedance(stroke, ["5 mm"]).values == ps.exceedance(stroke, 0.005).values > 0
    with pytest.raises(ps.InputError, match="mm is no unit of absolute-acceleration"):
        ps.exceedance(cell, "5 mm")
    figure = hv.render(ps.plot_map(ds.isel(rate=0), "peak absolute-acceleration"))
    assert figure.title.text.endswith("(g)")
    assert hv.render(ps.plot_exceedance(stroke)).xaxis.axis_label.endswith("(mm)")
    limit = ["--limit", "level displacement < 0.5 in", "--over", "natural_frequency=480 rpm:30 Hz"]
    assert (
        in_process("optimize", "a.zarr", "--minimize", "level absolute-acceleration", *limit) == 0
    )
    printed = capsys.readouterr().out
    assert " Hz\n" in printed and " g\n" in printed and " in\n" in printed


def test_a_study_without_units_does_not_load_pint():
    """xarray imports it for itself, wherever it is installed; but its registry is the slow part."""
    code = f"""
import sys, pdsweep as ps, pdsweep.units
made = ps.Study.from_file({str(Path(__file__).parents[2] / "workflows/measured_sea.toml")!r})
print("pint" in sys.modules)
ps.sweep(made)
print(pdsweep.unit_parser._registry.cache_info().misses)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "False",
        "0",
    ]


@pytest.mark.parametrize(
    ("text", "si"),
    [
        *[
            (f"{force}/{length}", "N/m")
            for force in ("kN", "lbf", "daN", "MN")
            for length in ("mm", "in", "ft")
        ],
        *[(speed, "m/s") for speed in ("km/h", "mph", "knot", "furlong/fortnight", "mm/ms")],
        *[
            ("lb", "kg"),
            ("t", "kg"),
            ("year", "s"),
            ("MPa", "Pa"),
            ("psi", "Pa"),
            ("kN s/m", "kg/s"),
        ],
    ],
)
def test_the_parser_agrees_with_pint(text, si):
    assert size_in(text, si) == pytest.approx(pint.Quantity(1, text).to(si).magnitude)


def test_a_symbol_is_settled_by_what_is_expected_or_else_refused():
    assert ps.Jonswap(hs=1, tp=6, speed="3.6 kn", heading=0).speed == pytest.approx(1.852)
    assert ps.Impulses(rate=1, amplitude="5 kn", spread="1 kN", pulse_length=1).spread == 1000
    impulses = {"rate": 0.1, "amplitude": "5 kn", "spread": "1 kn", "pulse_length": 1}
    with pytest.raises(ps.InputError, match="spread: kn could mean two things"):
        ps.Study(structure={"mass": 1, "damping": 1, "stiffness": 1}, impulses=impulses)
