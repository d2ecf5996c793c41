"""No column is guessed: files that were once read as something else, and others of their kinds."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsweep as ps

FAULTS = Path(__file__).parent / "faults"
G = 9.80665
SIGNAL = np.random.default_rng(0).normal(0, 0.3, 600).round(4)


def rms(background):
    return np.sqrt(background.waves({"record": 0}).quadrature()[1].sum())


def sea(rao, **vessel):
    return ps.Jonswap(hs=1, tp=9, cutoff=2, rao=rao, **vessel)


def saved(tmp_path, head, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    (file := tmp_path / "a.csv").write_text("\n".join([head, *rows]) + "\n", "utf-8")
    return file


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("a2_spectrum_s_prefix.csv", {"unit": "rad/s"}, 0.4997),
        ("b1_bandwidth.csv", {}, 0.4997),
        ("b3_pairs.csv", {"column": "B_Y", "unit": "Hz"}, 0.7455),
        ("i1_psd_complex.uff", {}, 3.899),
        ("i3_rounded_psd.txt", {"unit": "g^2/Hz"}, 13.87),
        ("i4_ragged_specs.csv", {"column": "Vertical"}, 9.813),
        ("i6_some_remarks.csv", {}, 43.42),
        ("j1_two_sites.nc", {"site": 2}, 0.9993),
        ("j3_cdip_layout.nc", {}, 0.4997),
    ],
)
def test_spectra(name, options, right):
    assert rms(ps.Measured(file=FAULTS / name, **options)) == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a1_rao_per_s.csv", {"unit": "rad/s"}),
        ("a1_rao_per_s.csv", {}),
        ("b2_rao_omega_e.csv", {}),
        ("b4_rao_encounter_beside.csv", {}),
        ("b5_rao_wavelength.csv", {}),
        ("h1_rao_headings.csv", {"column": "90"}),
        ("h2_rao_headings_deg.csv", {"column": "90 deg"}),
        ("h3_rao_bare_periods.txt", {"unit": "s"}),
        ("h4_rao_long.4", {"column": "180"}),
        ("i5_rao_empty_phase.csv", {}),
    ],
)
def test_raos(name, options):
    rao = sea({"file": FAULTS / name, **options}).rao
    assert rao.as_read().endswith("peak 2.58 at 0.644 rad/s")


@pytest.mark.parametrize("name", ["h1_rao_headings.csv", "h2_rao_headings_deg.csv"])
def test_each_heading_takes_its_own_rao(name):
    def stds(rao, heading):
        structure = ps.Oscillator(damping=1, stiffness=9)
        study = ps.Study(structure=structure, background=sea(rao, speed=3, heading=heading))
        return ps.sweep(ps.Study.from_json(study.as_json)).background_std.squeeze()

    together = stds(FAULTS / name, [0, 180, 270])
    for heading, column in [(0, 1), (180, 3), (270, 2)]:
        alone = stds({"file": FAULTS / name, "column": column}, heading)
        np.testing.assert_allclose(together.sel(heading=heading), alone)
    with pytest.raises(ps.InputError, match="has the headings 0, 90, 180"):
        stds(FAULTS / name, 45)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("g1_rao_squared.csv", "squared"),
        ("g2_rao_enc.csv", "encounter"),
        ("g3_rao_pitch.csv", "rotation"),
    ],
)
def test_what_is_no_heave_by_wave_frequency_is_refused(name, message):
    with pytest.raises(ps.InputError, match=message):
        sea(FAULTS / name)


@pytest.mark.parametrize(
    ("name", "options", "rate", "std"),
    [
        ("c1_two_clocks.csv", {"column": "Acc Z"}, 1000, 2.846),
        ("c2_two_clocks.lvm", {"column": "Seat"}, 1000, 2.846),
        ("e1_wrapped.AT2", {}, 100, 0.8156),
        ("f1_unit_in_title.csv", {}, 100, 2.846),
        ("f3_days.csv", {}, 50, 2.846),
        ("f4_north.csv", {"column": "Acc_N"}, 100, 2.846 / G),
        ("i2_semicolon_remarks.csv", {"column": "Az", "unit": "g"}, 64, 2.846),
    ],
)
def test_records(name, options, rate, std):
    record = ps.read_record(FAULTS / name, **options)
    assert (record.sample_rate, record.values.std()) == pytest.approx((rate, std), rel=2e-3)
    assert record.describes == "acceleration"


@pytest.mark.parametrize(
    ("name", "cause"), [("f2_counts.csv", "counts"), ("f5_torque.csv", "'Nm'")]
)
def test_counts_and_torques_are_refused(name, cause):
    with pytest.raises(ps.InputError, match=cause):
        ps.read_record(FAULTS / name)


@pytest.mark.parametrize(
    ("head", "describes", "size"),
    [
        ("Acceleration in g\nTime (s),Z", "acceleration", G),
        ("Sensor: 100 mV/g, range 50 g\nY unit = mm/s^2\nTime (s),Z", "acceleration", 1e-3),
        ("Units: g,\nTime (s),Z,", "acceleration", G),
        ("Units,s,kN\nTime (s),Z", "force", 1e3),
        ("Time (s),Speed (kn)", "velocity", 1852 / 3600),
        ("Time (s),Load (kn)", "force", 1e3),
        ("Time (s),Z (g),Comment", "acceleration", G),
    ],
)
def test_a_unit_is_used_wherever_it_is_stated(tmp_path, head, describes, size):
    record = ps.read_record(saved(tmp_path, head, np.arange(600) / 100, SIGNAL))
    assert (record.describes, record.values.std()) == (
        describes,
        pytest.approx(size * SIGNAL.std()),
    )


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("Units: V\nTime (s),Z", "'V'"),
        ("Output in volts\nTime (s),Z", "volts"),
        ("Time (s),Voltage", "no motion or force"),
        ("Time (s),Z\nO.5;3", "not a"),
    ],
)
def test_an_unusable_unit_or_row_is_refused_wherever_it_stands(tmp_path, head, message):
    with pytest.raises(ps.InputError, match=message):
        ps.read_record(saved(tmp_path, head, np.arange(600) / 100, SIGNAL))


def test_two_possible_axes_are_named_and_axis_settles_it(tmp_path):
    hertz, time = np.arange(1.0, 9) / 2, np.arange(600) / 100
    file = saved(tmp_path, "f1 (Hz),f2 (Hz),PSD (g^2/Hz)", hertz, 3 * hertz, np.ones(8))
    with pytest.raises(ps.InputError, match=r"axis: .*'f1 \(Hz\)' or 'f2 \(Hz\)'"):
        ps.Measured(file=file)
    assert rms(ps.Measured(file=file, axis="f2")) == pytest.approx(G * 10.5**0.5)
    file = saved(tmp_path, "T (s),w (rad/s),PSD (g^2/Hz)", 1 / hertz, 6.2832 * hertz, np.ones(8))
    assert rms(ps.Measured(file=file)) == pytest.approx(G * 3.5**0.5, rel=1e-4)
    file = saved(tmp_path, "Time A (s),Time B (s),Z (g)", 10 * time, time, SIGNAL)
    with pytest.raises(ps.InputError, match=r"axis: .*Time A.*Time B"):
        ps.read_record(file)
    assert ps.read_record(file, axis="Time B").sample_rate == pytest.approx(100)
    with pytest.raises(ps.InputError, match="has the sites 1, 2"):
        ps.Measured(file=FAULTS / "j1_two_sites.nc")


def test_samples_that_run_on_across_rows_are_not_taken_for_columns(tmp_path):
    smooth = np.convolve(np.tile(SIGNAL, 3), np.hanning(15), "same").reshape(-1, 5)
    with pytest.raises(ps.InputError, match="run on from one row"):
        ps.read_record(saved(tmp_path, "", *smooth.T, separator=" "), 0, sample_rate=100)


def test_rows_that_are_left_out_are_counted(tmp_path):
    file = saved(tmp_path, "f (Hz),PSD (g^2/Hz)", [5, "#20", "n/a", 500], [1, 2, "n/a", 1])
    assert "2 rows of a.csv" in ps.Measured(file=file).notes[0]


def test_a_road_profile_is_met_at_its_speed():
    profile = {"kind": "record", "file": FAULTS / "j2_road_profile.txt", "speed": [10, 20]}
    study = ps.Study(structure={"damping": 5, "stiffness": 100}, background=profile)
    slow, fast = (study.background.spectrum({"speed": speed}) for speed in (10, 20))
    assert (slow.knots[-1], fast.knots[-1]) == pytest.approx((40 * np.pi, 80 * np.pi), rel=0.03)
    distance, height = np.loadtxt(FAULTS / "j2_road_profile.txt").T
    level = height - np.polyval(np.polyfit(distance, height, 1), distance)
    assert fast.quadrature()[1].sum() == pytest.approx(level.var(), rel=1e-3)


@pytest.mark.parametrize("name", ["d1_scatter.csv", "d2_scatter_blanks.csv"])
def test_a_scatter_diagram_goes_by_its_labels(name):
    study = ps.Study(
        structure={"natural_frequency": 0.3, "damping_ratio": 0.2},
        background=ps.Jonswap(hs=[1, 3, 5], tp=[6, 8, 10], cutoff=7),
        output={"quantities": "displacement", "probabilities": 1e-6},
    )
    table = pd.read_csv(FAULTS / name, index_col=0)
    for over, weights in [
        (["hs", "tp"], table),
        (["tp", "hs"], pd.read_csv(FAULTS / name)),
        (["hs", "tp"], table.T.rename_axis(None)),
    ]:
        level = ps.long_term(ps.sweep(study), over, weights).level.sel(side="both")
        assert level.item() == pytest.approx(2.958, rel=2e-3)


def test_a_spike_that_rings_afterwards_is_an_impact():
    fit = ps.fit(FAULTS / "k1_two_hammer_hits.csv", sample_rate=1000)
    assert all(np.abs(fit.separation.starts - hit).min() < 5 for hit in (300, 1800))
    assert not any("sensor fault" in line or "not steady" in line for line in fit.warnings)


def test_a_run_and_its_report_say_what_was_read(tmp_path):
    waves = ps.Measured(file=FAULTS / "b1_bandwidth.csv", rao=FAULTS / "b2_rao_omega_e.csv")
    study = ps.Study(structure={"damping": 1, "stiffness": 2}, background=waves)
    ps.run(study, tmp_path / "a.zarr", progress=False)
    ps.report(tmp_path / "a.zarr", tmp_path / "a.html")
    for text in (ps.info(tmp_path / "a.zarr"), (tmp_path / "a.html").read_text("utf-8")):
        assert all(part in text for part in ("Energy (m^2/Hz)", "Hs 2 m", "peak 2.58 at 0.644"))
