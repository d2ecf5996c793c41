"""Made-up files in the forms that were once misread, each with its right value."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import wavespectra  # noqa: F401 (registers .spec)
import xarray as xr
from support import solved

import pdsweep as ps

FAULTS = Path(__file__).parent / "faults"
G = 9.80665


def rms(background):
    return np.sqrt(background.spectrum({}).quadrature()[1].sum())


@pytest.mark.parametrize(
    ("name", "options", "describes", "right"),
    [
        ("psd_breakpoints.csv", {}, "acceleration", 1.043 * G),
        ("psd_breakpoints.csv", {"interpolation": "linear"}, "acceleration", 1.984 * G),
        ("psd_unit_bare.csv", {}, "acceleration", 87.27),
        ("psd_unit_two_brackets.csv", {}, "acceleration", 87.27),
        ("psd_unit_root.csv", {}, "acceleration", 87.27),
        ("psd_unit_m2s3.csv", {}, "acceleration", 44.5),
        ("psd_unit_m2s3.csv", {"unit": "g^2/Hz"}, "acceleration", 44.5 * G),
        ("psd_unit_velocity.csv", {}, "velocity", 9.49e-3),
        ("psd_two_axes.csv", {"column": "PSD Z"}, "acceleration", 13.52),
        ("psd_remark_first_row.csv", {}, "acceleration", 87.27),
        ("psd_thousands_point.csv", {}, "acceleration", 87.27),
        ("psd_step.csv", {}, "acceleration", 4.770 * G),
        ("sea_row_numbers.csv", {"column": "S", "unit": "Hz"}, "motion", 1.998 / 4),
        ("sea_row_numbers.csv", {}, "motion", 1.998 / 4),
    ],
)
def test_spectra(name, options, describes, right):
    found = ps.Measured(file=FAULTS / name, **options)
    assert (found.describes, rms(found)) == (describes, pytest.approx(right, rel=1e-3))


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("PSD g²/Hz", G),
        ("psd_G^2/HZ", G),
        ("ASD [(m/s²)²/Hz]", 1),
        ("ASD (m2/s4/Hz)", 1),
        ("ASD (in/s^2)^2/Hz", 0.0254),
        ("ASD [mg/√Hz]", G / 1000),
        ("S (m^2/s^4/rad/s)", np.sqrt(2 * np.pi)),
        ("ASD\ng**2/Hz", G),
    ],
)
def test_a_density_however_its_unit_is_spelt(tmp_path, heading, size):
    heading = heading.replace("\n", "\nkHz,")
    axis = "f" if "\n" in heading else "f (kHz)"
    (file := tmp_path / "a.csv").write_text(f"{axis},{heading}\n0.001,1\n0.002,1\n", "utf-8")
    found = ps.Measured(file=file)
    assert (found.describes, rms(found)) == ("acceleration", pytest.approx(size))


def test_a_breakpoint_table_is_read_log_log_and_the_run_says_so(tmp_path):
    ds = ps.run(FAULTS / "psd_breakpoints.toml", tmp_path, progress=False)
    assert ds.background_std.values.item() == pytest.approx(1.887 * G, rel=1e-3)
    assert "joined log-log" in ps.info(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("road_rad_per_m.csv", "speed"),
        ("99999d2021.txt", "holds directions"),
        ("ndbc_weather.txt", "weather file"),
    ],
)
def test_files_that_are_no_spectra(name, message):
    with pytest.raises(ps.InputError, match=message):
        ps.Measured(file=FAULTS / name)


def test_a_buoy_that_changes_its_bins():
    np.testing.assert_allclose(
        ps.Measured(file=FAULTS / "ndbc_bins_change.txt").hs, [1.549, 0.693], atol=1e-3
    )


def test_other_buoys(tmp_path):
    hertz, density = np.array([0.1, 0.2, 0.3]), np.array([1.0, 2, 0.5])
    rows = [f"{f},{s / 2},0,30,0,0" for f, s in zip(hertz, density, strict=True)]
    datawell = "\n".join(["1", "237", "5", "2.0", "20", "15", "7", *"00000", *rows])
    (tmp_path / "b}2024-09-09T01h15Z.spt").write_text(datawell)
    spread = "\n".join(",".join([str(s / (2 * np.pi))] * 4) for s in density)
    head = "# Timestamp = 1700000000\n# Rows [Hz] = 0.1,0.2,0.3\n# Columns [deg] = 0,90,180,270\n"
    (tmp_path / "obscape.csv").write_text(head + spread)
    axes = {"time": [np.datetime64("2020-01-01", "ns")], "freq": hertz, "dir": [0.0, 90, 180, 270]}
    ds = xr.DataArray(np.tile(density[:, None] / 360, (1, 1, 4)), axes, name="efth").to_dataset()
    ds.assign_coords(site=0).to_netcdf(tmp_path / "model.nc")
    ds.spec.to_swan(tmp_path / "model.spec")
    for file in tmp_path.iterdir():
        assert ps.Measured(file=file).hs == pytest.approx([4 * np.sqrt(0.35)], rel=1e-3), file.name


@pytest.mark.parametrize(
    ("name", "options", "describes", "std", "rate"),
    [
        ("rec_unit_row.csv", {}, "acceleration", 1.846, 200),
        ("rec_velocity.csv", {}, "velocity", 0.1883e-3, 200),
        ("rec_range_in_name.csv", {"unit": "g"}, "acceleration", 1.846, 200),
        ("rec_ms_is_s.csv", {"time_unit": "s"}, "acceleration", 1.846, 200),
        ("rec_ms_is_s.csv", {"sample_rate": np.int64(200)}, "acceleration", 1.846, 200),
        ("rec_whole_seconds.csv", {"sample_rate": "5 Hz"}, "acceleration", 1.846, 5),
        ("sensor_logger.csv", {"column": "z"}, "acceleration", 0.1883, 200),
        ("labview.lvm", {"column": "seat"}, "acceleration", 1.846, 200),
        ("record.xlsx", {}, "acceleration", 1.846, 200),
        ("record.xlsx", {"unit": "m/s2"}, "acceleration", 0.1883, 200),
        (
            "packed.uff",
            {"column": 0, "sample_rate": 1000, "unit": "g"},
            "acceleration",
            19.39,
            1000,
        ),
        ("packed.uff", {}, "acceleration", 19.39, 1000),
    ],
)
def test_records(name, options, describes, std, rate):
    record = ps.read_record(FAULTS / name, **options)
    assert (record.describes, record.values.size) == (describes, 1800 if "uff" in name else 1000)
    assert (record.values.std(), record.sample_rate) == pytest.approx((std, rate), rel=1e-3)
    assert not record.warnings


def test_a_sensors_range_is_not_its_unit():
    with pytest.raises(ps.InputError, match=r"sensor's range\. Give unit"):
        ps.read_record(FAULTS / "rec_range_in_name.csv")


def test_sheets_and_zips(tmp_path, monkeypatch):
    book = openpyxl.load_workbook(FAULTS / "record.xlsx")
    book.copy_worksheet(book.active).title = "Again"
    book.save(workbook := tmp_path / "two.xlsx")
    with pytest.raises(ps.InputError, match=r"2 tables \(Sheet1, Again\)"):
        ps.read_record(workbook)
    with zipfile.ZipFile(export := tmp_path / "phone.zip", "w") as file:
        file.write(FAULTS / "rec_unit_row.csv", "Raw Data.csv")
        file.writestr("meta/device.csv", "model,7\n")
    for record in (ps.read_record(workbook, sheet="again"), ps.read_record(export)):
        assert record.values.std() == pytest.approx(1.846, rel=1e-3)
    monkeypatch.setattr("pdsweep.readers.formats.UNPACKED_LIMIT", 50_000)
    with pytest.raises(ps.InputError, match="over the limit"):
        ps.read_record(workbook, sheet="Again")


@pytest.mark.parametrize(("name", "message"), [("spikes", "2 samples are spikes"), ("999", "-999")])
def test_a_faulty_wave_gauge(name, message):
    with pytest.warns(UserWarning, match=message):
        ds = solved(
            2, 40, background={"kind": "record", "file": FAULTS / f"elevation_{name}.csv"}, rate=0
        )
    assert ps.study_of(ds).background.hs == pytest.approx(2, rel=0.01)
    assert float(ds.background_std.sel(quantity="acceleration")) < 0.1
    assert message in ps.study_of(ds).notes[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [("nan", ""), ("sine_burst", "tone"), ("tone", "tone"), ("startup", "start-up")],
)
def test_awkward_records_are_fitted(name, message):
    found = ps.fit(FAULTS / f"fit_{name}.csv")
    assert message in " ".join(found.warnings)
    ds = ps.sweep(found.study(ps.Oscillator(natural_frequency=10, damping_ratio=0.1)))
    std = ds.variance.sel(solver="exact", quantity="displacement").values.item() ** 0.5
    assert std == pytest.approx(5.5e-6, rel=0.2) if name == "startup" else std > 0


@pytest.mark.parametrize(
    ("mass", "stiffness", "right"),
    [
        ("m4.mtx", "k_penalty.mtx", [44.504, 124.698, 180.194]),
        ("m_zero_row.mtx", "k_zero_row.mtx", [44.504, 124.698, 180.194]),
        ("m4.mtx", "k_five_columns.mtx", [44.504, 124.698, 180.194]),
        ("m3.mtx", "k_triplets.sti", [44.504, 124.698, 180.194]),
        ("m3.mtx", "k_symmetric_both.mtx", [178.83, 213.42, 249.94]),
    ],
)
def test_matrices(mass, stiffness, right):
    files = {"mass_matrix": FAULTS / mass, "stiffness_matrix": FAULTS / stiffness}
    structure = ps.Matrices(**files, damping_ratio=0.02, load="base")
    poles = structure.modes({"damping": 1.0, "stiffness": 1.0, "damping_ratio": 0.02}).poles
    np.testing.assert_allclose(np.sort(np.abs(poles)), right, rtol=1e-4)


def test_a_support_keeps_the_numbering_of_the_dofs():
    ds = ps.sweep(ps.Study.from_file(FAULTS / "penalty.toml"))
    assert ds.background_std.values.flat[0] == pytest.approx(1.028e-3, rel=1e-3)
