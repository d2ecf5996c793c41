"""What a report says, against textbook formulas and SciPy."""

import hashlib
import html
import re

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import pdsweep as ps
from pdsweep.analysis.inspection import Inspector
from pdsweep.analysis.verdict import Verdict
from pdsweep.views.maps import MapFrame
from pdsweep.views.rivals import rivals

G, STROKE = 9.80665, "peak displacement 0.1"
POTHOLES = {"rate": "6 / h", "amplitude": "20 g", "spread": "4 g", "pulse_length": "11 ms"}
ROAD = {"kind": "measured", "frequency": [1, 200], "density": [0.01] * 2, "unit": "g^2/Hz"}


def mount(structure=(), **sections):
    usual = {"background": ROAD, "impulses": POTHOLES, "goal": {"limits": {STROKE: "60 mm"}}}
    return ps.Study(
        structure={"natural_frequency": "10 Hz", "damping_ratio": 0.1} | dict(structure),
        output={"quantities": "displacement", "duration": "500 h"},
        **usual | sections,
    )


def text_of(study, tmp_path):
    ps.report(ps.sweep(study), tmp_path / "a.html")
    text = re.sub(r"<td [^>]*>", "<td>", (tmp_path / "a.html").read_text("utf-8"))
    return html.unescape(text)


def curves(study):
    """The first curve and the second of each chart, by its title."""
    ds = ps.sweep(study)
    return {
        drawing.title: [tuple(layer.columns.values()) for layer in drawing.layers]
        for drawing, _ in rivals(Verdict.of(ds))
    }


def test_it_has_the_reviewers_figures_and_can_be_run_again(tmp_path):
    (file := tmp_path / "psd.csv").write_text("Hz,PSD (g^2/Hz)\n1,0.01\n200,0.01\n")
    study = mount(background={"kind": "measured", "file": file})
    text = text_of(study, tmp_path)
    assert "<td>10 Hz</td><td>2.48 mm under 1 g, which the study leaves out</td><td>0.1<" in text
    assert "1.41 Grms" in text and hashlib.sha256(file.read_bytes()).hexdigest() in text
    (again := tmp_path / "again.toml").write_text(re.search(r"<pre>([^<]*)", text)[1])
    assert ps.Study.from_file(again).as_json == study.as_json


def test_an_unsure_load_leaves_fewer_figures(tmp_path):
    sure, unsure = (
        text_of(mount(intensity={"uncertainty": share}), tmp_path) for share in (0, "30 %")
    )
    assert re.search(r"<td>3\d\.\d mm \(\d\d%\)", sure)
    assert re.search(r"<td>3\d mm \(\d0%\)", unsure)
    best, high = (int(share) for share in re.findall(r"(\d+)% to spare", unsure)[:2])
    assert best % 10 == high % 10 == 0 and high < best


def test_the_charts_of_a_linear_mount():
    found, omega = curves(mount()), 20 * np.pi
    hertz, gain = found["Transmissibility"][0]
    ratio = hertz / 10
    assert gain == pytest.approx(np.hypot(1, 0.2 * ratio) / np.hypot(1 - ratio**2, 0.2 * ratio))

    time, stroke = found["The largest likely impact"][0]
    size = G * stats.norm.isf(-np.log(0.9) / 3000, 20, 4)
    even = np.linspace(0, time[-1], 20_000)
    base = size * np.sin(np.pi * even / 0.011) * (even < 0.011)
    expected = 1e3 * np.interp(
        time, even, signal.lsim(([-1], [1, 0.2 * omega, omega**2]), base, even)[1]
    )
    assert stroke == pytest.approx(expected, abs=0.002 * np.abs(expected).max())

    (level, risk), (_, gaussian), *_ = found[STROKE]
    ds = ps.sweep(mount()).squeeze()
    assert np.interp(1e3 * ds.peak.sel(risk=0.1), level, risk) == pytest.approx(0.1, rel=0.03)
    std = 1e3 * float(ds.variance.sel(solver="exact")) ** 0.5
    rice = std * np.sqrt(2 * np.log(2 * 10 * 1.8e6 / -np.log(0.9)))
    assert level[np.nanargmin(np.abs(gaussian - 0.1))] == pytest.approx(rice, rel=0.03)


def test_the_risk_of_a_mission_goes_through_its_verdict():
    study = mount(
        impulses=POTHOLES | {"amplitude": ["10 g", "20 g"]},
        goal={"limits": {STROKE: "60 mm"}, "shares": {"amplitude": {"10 g": 0.99, "20 g": 0.01}}},
    )
    level, risk = curves(study)[STROKE][0]
    value = 1e3 * ps.assess(study).value.item()
    assert np.interp(value, level, risk) == pytest.approx(0.1, rel=0.1)


def test_a_force_curve_is_drawn_as_it_was_typed():
    curve = {"deflection": [0, 0.02, 0.05], "force": [0, 200, 2000]}
    study = mount().replace(
        structure={"mass": 20, "mount_count": 4, "gravity": G, "curve": curve, "quality": 3},
        goal={"limits": {"shock displacement": "50 mm"}},
    )
    (deflection, force), rest = curves(study)["The spring and its stops"]
    assert np.interp([-10, 10, 35], deflection[::-1], force[::-1]) == pytest.approx(
        [-100, 100, 1100]
    )
    assert np.ravel(rest) == pytest.approx([5 * G / 10, 5 * G])


def test_a_catalogues_points_are_named_on_its_map(tmp_path):
    names = {"mount": ["soft", "hard"]}
    rows = {"natural_frequency": [8, 20], "damping_ratio": [0.1, 0.2]}
    study = mount({key: xr.DataArray(values, names) for key, values in rows.items()})
    ds = ps.run(study, tmp_path, progress=False)
    drawing = MapFrame(ds, *rows).draw(ps.Measure.parse(STROKE).of(ds).squeeze().compute())
    (labels,) = [layer.columns for layer in drawing.layers if layer.element == "Labels"]
    assert dict(zip(labels["x"], map(str.strip, labels["text"]), strict=True)) == {
        8: "soft",
        20: "hard",
    }
    assert drawing.overlay()


def test_a_catalogues_file_is_named_with_its_checksum(tmp_path):
    (file := tmp_path / "Mounts.csv").write_text("name,natural frequency (Hz)\nsoft,8\nhard,20\n")
    (study := tmp_path / "a.toml").write_text('designs = "Mounts.csv"\n' + mount().to_toml())
    ps.run(study, tmp_path / "a.zarr", progress=False)
    ps.report(tmp_path / "a.zarr", tmp_path / "a.html")
    line = "Mounts.csv: 2 rows of designs; natural frequency in Hz. SHA-256: "
    assert line + hashlib.sha256(file.read_bytes()).hexdigest() in (tmp_path / "a.html").read_text(
        "utf-8"
    )


def test_a_catalogue_keeps_its_units_and_shows_its_own_limits(tmp_path):
    designs = {
        name: {"stiffness": f"{k} N/mm", "limits": {STROKE: f"{most} mm"}}
        for name, k, most in (("a", 60, 45), ("b", 140, 15))
    }
    text = text_of(mount({"mass": "8 kg"}, designs=designs, goal=None), tmp_path)
    assert all(part in text for part in ("60 N/mm", "140 N/mm", "% of 45 mm)", "% of 15 mm)"))


def test_the_transmissibility_of_an_uneven_damper_is_that_of_its_mean_rate():
    seat = {"mass": 50, "stiffness": 2e4, "damping": 600, "rebound_damping": 1800}
    cell = Inspector(ps.sweep(mount().replace(structure=seat))).at({})
    hertz = np.geomspace(0.5, 30, 9)
    _, right = signal.freqs([1200, 2e4], [50, 1200, 2e4], 2 * np.pi * hertz)
    np.testing.assert_allclose(cell.transmissibility(hertz), abs(right), rtol=1e-6)
