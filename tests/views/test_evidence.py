"""Every figure and table is drawn from the estimates that the verdict rests on."""

import asyncio
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsweep as ps
from pdsweep.analysis.verdict import Verdict
from pdsweep.views.bars import draw_usages
from pdsweep.views.drawing import Drawing, Layer
from pdsweep.views.explorer import Explorer
from pdsweep.views.overview import overview
from pdsweep.views.printing import picture
from pdsweep.views.review import body_section, cases_table
from pdsweep.views.rivals import rivals
from pdsweep.views.session import Session
from pdsweep.views.style import cell_label
from pdsweep.views.tails import draw_tails

G = 9.80665
ROAD = {"kind": "measured", "frequency": [5, 200], "density": [0.01] * 2, "unit": "g^2/Hz"}
SAWTOOTH = {"rate": 0, "amplitude": "20 g", "pulse": "sawtooth", "pulse_length": "11 ms"}
CORNERS = [[x, y, -0.1] for x in (-0.3, 0.2) for y in (-0.2, 0.2)]
BOX = {"kind": "rigid-body", "mass": 25, "size": [0.5, 0.4, 0.3], "mounts": CORNERS, "gravity": G}
STROKE, FELT = "peak displacement 0.1", "shock absolute-acceleration"
SEAT = {"mass": 80, "damping": 2e3, "stiffness": [2e4, 4e4], "friction": 50}
SEAT |= {"lower_gap": 0.03, "lower_stiffness": 4e5}
SLAMS = {"rate": 0.2, "amplitude": "1 g", "distribution": "exponential", "pulse_length": 0.1}
OUTPUT = {"quantities": ["displacement", "absolute-acceleration"], "duration": "5 min"}


def box(limits, /, more_cases=(), **of_the_drop):
    return ps.Study(
        structure=BOX | {"damping_ratio": 0.1},
        designs={
            "soft": {"stiffness": 3e4},
            "hard": {"stiffness": 3e5, "limits": {f"{STROKE} dof=mount*": "1 mm"}},
        },
        cases={
            "road": {"background": ROAD},
            "drop": {"impulses": SAWTOOTH | {"senses": "both"}, "direction": "y"} | of_the_drop,
        }
        | dict(more_cases),
        output=OUTPUT,
        goal={"limits": limits},
    )


def box_with_a_limit_on_the_drop(**more_cases):
    return box({STROKE: "90 mm"}, more_cases, limits={FELT: "90 g"})


def seat(limits, impulses=SLAMS):
    return ps.Study(
        structure=SEAT,
        impulses=impulses,
        output=OUTPUT | {"precision": 0.03},
        ensemble={"members": 4, "impulses": 200},
        goal={"limits": limits},
    )


def figures(study):
    verdict = Verdict.of(ps.sweep(study))
    return verdict, {drawing.title: drawing for drawing, _ in rivals(verdict)}


def assert_inside_its_axes(drawing):
    for layer in drawing.layers:
        x, y = (np.asarray(layer.columns[name], float) for name in "xy")
        (left, right), (low, high) = drawing.limits["xlim"], drawing.limits["ylim"]
        drawn = y >= low
        assert (left <= x[drawn]).all() and (x[drawn] <= right * (1 + 1e-9)).all()
        assert (np.asarray(layer.columns.get("high", y))[drawn] <= high).all()
        assert drawn.any() or not np.isfinite(y).any()


@pytest.mark.parametrize(
    ("made", "text", "size"),
    [
        (box, FELT, G),
        (box, f"{FELT} resultant", G),
        (box, "shock displacement lower dof=mount*", 1e-3),
        (lambda limits: seat(limits, SAWTOOTH | {"senses": "both"}), f"{FELT} dri", G),
        (lambda limits: seat(limits, SAWTOOTH), "shock displacement upper", 1e-3),
    ],
)
def test_a_shocks_figure_peaks_at_the_tables_value(made, text, size):
    verdict, drawings = figures(made({text: "90 g" if size == G else "90 mm"}))
    signs = [-1] if "lower" in text else [1] if "upper" in text else [1, -1]
    for rank, layer in enumerate(drawings[text].layers[:2]):
        value = verdict.designs["value"].sel(limit=text).values[rank]
        assert np.outer(signs, layer.columns["y"]).max() * size == pytest.approx(value, rel=2e-3)


@pytest.mark.parametrize("made", [box, seat])
def test_a_tail_goes_through_the_verdicts_value_and_lies_inside_its_axes(made):
    verdict, drawings = figures(made({STROKE: "90 mm"}))
    assert_inside_its_axes(drawings[STROKE])
    levels, risks = drawings[STROKE].layers[0].columns.values()
    value = 1e3 * verdict.designs["value"].sel(limit=STROKE).values[0]
    known = np.isfinite(risks)
    assert np.interp(-np.log(0.1), -np.log(risks[known]), levels[known]) == pytest.approx(
        value, 0.01
    )


def test_the_psds_have_both_grms():
    study = ps.Study(
        structure={"natural_frequency": 40, "quality": 25},
        background=ROAD,
        goal={"limits": {"rms absolute-acceleration": "9 g"}},
    )
    (drawing,) = [one for title, one in figures(study)[1].items() if title.startswith("PSD")]
    response, load = (float(layer.label.split()[1]) for layer in drawing.layers)
    assert load == pytest.approx((0.01 * 195) ** 0.5, rel=5e-3)
    assert response == pytest.approx((np.pi / 2 * 40 * 25 * 0.01) ** 0.5, rel=0.01)  # Miles


def test_the_table_of_cases_marks_the_cell_that_governs_and_the_modes_are_named():
    study = box({FELT: "9 g", STROKE: "90 mm"})
    design = Verdict.of(ps.sweep(study)).reviewed(0)
    drop, road = re.findall(r"<tr class.*?</tr>", cases_table(design))
    alone = (
        ps.Measure.parse(FELT)
        .of(ps.sweep(study))
        .sel(design=design.name, case="drop")
        .values.item()
    )
    assert "governs" not in road and re.search(rf'governs"[^>]*>{alone / G:.3g} g', drop)
    assert "no shock" in road and "no random load" in drop
    _, said, modes = body_section(design.worst(0))
    assert f"modes of {design.name} at case drop." in said
    assert all(word in modes for word in ("bounce", "roll", "sway"))


@pytest.fixture
def on_a_box():
    return Explorer(ps.sweep(box({FELT: "9 g", STROKE: "90 mm"})))


def test_a_click_on_a_design_goes_to_what_governs_it(on_a_box):
    session, ds = on_a_box.session, on_a_box.session.ds
    for name in ("hard", "soft"):
        on_a_box.change({"case": int(name == "hard")})
        on_a_box.choose({"design": ds.design.values.tolist().index(name)})
        governed_by = session.chosen_design()["governed_by"].item()
        assert f'"{session.state["measure"]}"' in governed_by
        assert f"case {ds.case.values[session.state['case']]}" in governed_by
        assert session.curves()["quantity"] == session.measure.quantity
    on_a_box.change({"quantity": "displacement"})
    assert session.measure.quantity == "displacement"


def test_a_shock_alone_is_drawn_and_not_simulated(on_a_box):
    on_a_box.change({"case": on_a_box.session.ds.case.values.tolist().index("drop")})
    asyncio.run(on_a_box._simulate(None))
    (curve,) = on_a_box.series.objects[0].object
    assert not on_a_box.session.simulations and np.abs(curve.array()[:, 1]).max() > 1
    at_rest = draw_tails(on_a_box.session.curves(), "both")
    assert not any(np.isfinite(layer.columns["y"]).any() for layer in at_rest.layers)
    by_case = pd.read_csv(on_a_box.csv()).groupby("case")["duration (s)"].max()
    assert np.isnan(by_case["drop"]) and by_case["road"] == 300
    assert "Nothing here is random" in on_a_box.message.object
    on_a_box.change({"case": on_a_box.session.ds.case.values.tolist().index("road")})
    assert not on_a_box.message.object


def test_a_limits_box_reads_units_and_says_what_is_wrong(on_a_box):
    (entry, fault), limits = on_a_box.limits[1], on_a_box.session.limits
    for text, most in [("2 in", 0.0508), ("31.5", 0.0315)]:
        entry.value = text
        assert limits[1].most == pytest.approx(most) and not fault.object
    for text, said in [("31,5", "comma"), ("0", "above 0"), ("", "Give a limit"), ("3 g", "kind")]:
        entry.value = text
        assert said in fault.object and "still 31.5 mm" in fault.object


def test_the_star_is_the_best_that_passes_and_the_csv_has_units():
    structure = {"natural_frequency": [5, 10, 20, 40], "damping_ratio": [0.05, 0.2]}
    goal = {"limits": {"rms displacement": "0.5 mm"}, "minimize": "rms absolute-acceleration"}
    ds = ps.sweep(ps.Study(structure=structure, background=ROAD, output=OUTPUT, goal=goal))
    explorer, best = Explorer(ds), Verdict.of(ds).designs.isel(rank=0)
    session = explorer.session
    drawing = session.map_frame.draw(
        session.slice(), None, session.passing(), session.best_that_passes()
    )
    star = {layer.label: layer.columns for layer in drawing.layers}["best that passes"]
    assert {star["x"][0], star["y"][0]} == {
        best.damping_ratio.item(),
        best.natural_frequency.item(),
    }
    plotted = {one.label: one for one in ps.plot_map(ds, "rms displacement")}
    assert set(plotted["best that passes"].array()[0]) == {star["x"][0], star["y"][0]}
    assert "natural_frequency (Hz)" in pd.read_csv(explorer.csv())
    explorer.pin.value = True
    explorer.change({"quantity": "absolute-acceleration", "damping_ratio": 0})
    assert explorer.pdf._form[2][0][0] == "pinned"


def test_a_simulated_seat_shows_its_tails_inside_the_axes():
    explorer = Explorer(ps.sweep(seat({STROKE: "90 mm"})))
    asyncio.run(explorer._simulate(None))
    session = explorer.session
    assert "invalid" not in explorer.caption.object and STROKE in explorer.tail.object
    for side in ("both", None):
        drawing = draw_tails(session.curves(), side, session.simulation()[0])
        assert drawing.layers[0].label == "simulation"
        assert_inside_its_axes(drawing)
        assert drawing.limits["ylim"][0] >= drawing.layers[0].columns["y"].min() / 100


def test_the_report_draws_the_sea_that_governs(tmp_path):
    study = ps.Study(
        structure={"natural_frequency": 0.3, "damping_ratio": 0.2},
        background=ps.Jonswap(hs=["1 m", "2 m", "3 m"], tp=6, cutoff=7),
        goal={"limits": {"rms displacement": "1 m"}},
    )
    ps.report(ps.sweep(study), tmp_path / "a.html")
    assert re.findall(r"Hs (\d) m", (tmp_path / "a.html").read_text("utf-8")) == ["3"]


def test_a_boats_map_is_of_the_speed_and_has_a_tick_for_each_seat():
    boat = ps.Study.from_file(Path(ps.__file__).parent / "examples/boat.toml")
    session = Session(ps.sweep(boat.with_values(damping="3000 N s/m")))
    assert (session.state["x"], session.state["y"]) == ("speed", "stiffness")
    assert "rate" not in session.choices["x"]
    assert "rate" not in cell_label(session.small.isel(dict(session.cell)))
    assert [text for _, text in session.map_frame.y.ticks] == ["12", "20", "35"]


def test_the_map_of_a_limit_that_some_cases_have_shows_the_tables_values(tmp_path):
    crash = {"impulses": SAWTOOTH | {"amplitude": "40 g"}, "limits": {FELT: "900 g"}}
    ps.run(box_with_a_limit_on_the_drop(crash=crash), tmp_path / "a.zarr", progress=False)
    ds = ps.open_archive(tmp_path / "a.zarr", dask=False)
    verdict = Verdict.of(ds)
    least = verdict.designs["value"].sel(limit=FELT).min().item()
    maps = overview(Session(ds), verdict, [])[0]
    assert f"The least worst case is {least / G:.3g} g." in maps


def test_the_tails_beside_a_resultant_are_along_the_load():
    explorer = Explorer(ps.sweep(box({"peak absolute-acceleration 0.1 resultant": "9 g"})))
    session = explorer.session
    std = session.curves()["variance"].sel(solver="exact").item() ** 0.5
    assert session.state["dof"].endswith(".z")
    assert 3 * std < session.reviewed().worst(0).value < 6 * std
    assert f"of {session.state['dof']} alone" in explorer.caption.object


def test_an_emptied_box_gives_each_row_its_own_limit_again():
    explorer = Explorer(ps.sweep(box_with_a_limit_on_the_drop()))
    texts = [limit.text for limit in explorer.session.limits]
    entry, fault, hint = explorer.limits[texts.index(FELT)]
    for text, passes in [("1 g", False), ("", True)]:
        entry.value = text
        assert explorer.session.chosen_design()["passes"] == passes and not fault.object
    assert "if it is less" in hint.object


def test_a_usage_past_the_end_of_its_axis_is_not_drawn_as_the_end():
    drawing = draw_usages(["pad"], np.array([[2.4]]), ["miner"])
    (mark,) = drawing.layers[0].columns["x"]
    assert dict(drawing.options["xticks"])[mark] == "≥200"


@pytest.mark.filterwarnings("error")
def test_a_line_that_is_flat_but_for_round_off_is_printed_on_a_log_axis():
    flat = Layer.curve("", [1, 200], [0.01, np.nextafter(0.01, 1)], "black")
    assert picture(Drawing([flat], {"logx": True, "logy": True}))


def test_mixed_conditions_are_drawn_at_the_likeliest_which_is_named():
    shares = {"amplitude": {"5 g": 0.1, "10 g": 0.1, "20 g": 0.8}}
    study = ps.Study(
        structure={"natural_frequency": 10, "damping_ratio": 0.1},
        background=ROAD,
        impulses={"rate": "6 / h", "amplitude": ["5 g", "10 g", "20 g"], "pulse_length": "11 ms"},
        output=OUTPUT | {"duration": "500 h"},
        goal={"limits": {STROKE: "90 mm"}, "shares": shares},
    )
    ds = ps.sweep(study)
    verdict = Verdict.of(ds)
    captions = {drawing.title: caption for drawing, caption in rivals(verdict)}
    caption = captions["The largest likely impact"]
    assert caption.endswith("It is taken at amplitude 20 g.")
    assert caption.startswith("It comes alone, with the amplitude 20 g.")
    assert Session(ds).governing()["amplitude"] == 2
