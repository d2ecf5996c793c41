"""Spectra and records, as people really save them."""

import gzip

import numpy as np
import pytest
import xarray as xr
from support import study

import pdsweep as ps

pytestmark = pytest.mark.filterwarnings("ignore:.*A steady tone")  # these signals are sines
HERTZ, DENSITY = np.array([0.0, 0.05, 0.1, 0.125, 0.25]), np.array([0.0, 1.5, 4.25, 2.0, 0.5])
CLEAN = ps.Measured(frequency=HERTZ, density=DENSITY, unit="Hz")
BUOY = """YY MM DD hh .100 .200 .300
96 01 02 00 1.00 2.00 .50
96 01 01 12 999.00 999.00 999.00
96 01 01 00 .25 4.00 1.00
"""
SAVED = {
    "plain": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: ("Bou\xe9e du large, 2 m\n" + text).encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: "\n".join(
        '"' + line.replace(",", '"|"').replace(".", ",").replace("|", ",") + '"'
        for line in text.splitlines()
    ).encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "spaces and decimal commas": lambda text: text.replace(",", " ").replace(".", ",").encode(),
    "titles and blank lines": lambda text: (
        "Run 12\n# by the lab, 2020\n\n" + text.replace("\n", "\n\n")
    ).encode(),
    "unit row": lambda text: unit_row(text).encode(),
    "upper case": lambda text: text.upper().encode(),
    "wide brackets": lambda text: text.replace("(", "\uff08").replace(")", "\uff09").encode(),
    "trailing separators": lambda text: text.replace("\n", ",\n").encode(),
    "old line ends": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def unit_row(text):
    header, rest = text.split("\n", 1)
    names, units = zip(*(one.rstrip(")").split(" (") for one in header.split(",")), strict=True)
    return f"{','.join(names)}\n{','.join(units)}\n{rest}"


def table(header, *columns):
    rows = (",".join(map(repr, map(float, row))) for row in zip(*columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def assert_spectrum(found, expected=CLEAN, rows=slice(None)):
    np.testing.assert_allclose(found.frequency, expected.frequency[rows], rtol=1e-12)
    np.testing.assert_allclose(found.density, expected.density[rows], rtol=1e-12)


@pytest.mark.parametrize("form", SAVED)
def test_a_table_however_it_is_saved(saved, form):
    assert_spectrum(
        ps.Measured(file=saved(SAVED[form](table("Frequency (Hz),S (m^2/Hz)", HERTZ, DENSITY))))
    )
    time, values = np.arange(600) / 50, np.random.default_rng(0).normal(size=600)
    record = ps.read_record(
        saved(SAVED[form](table("Time (s),X (m/s^2),Z (m/s^2)", time, -values, values))), "Z"
    )
    np.testing.assert_allclose(record.values, values - values.mean(), atol=1e-12)
    assert record.sample_rate == pytest.approx(50)


def test_units_come_from_the_header_or_the_user(saved):
    omega, per_radian = 2 * np.pi * HERTZ, DENSITY / (2 * np.pi)
    assert_spectrum(
        ps.Measured(file=saved(table("omega [rad/s],S", omega[::-1], per_radian[::-1])))
    )
    assert_spectrum(ps.Measured(file=saved(table("", omega, per_radian)), unit="rad/s"))
    assert_spectrum(ps.Measured(file=saved(table("density (cm2/Hz),f (Hz)", 1e4 * DENSITY, HERTZ))))
    assert_spectrum(ps.Measured(file=saved(table("f (Hz),S (m^2 s/rad)", HERTZ, per_radian))))
    assert_spectrum(
        ps.Measured(file=saved(table("Period (s),S (m2/Hz)", 1 / HERTZ[1:], DENSITY[1:]))),
        rows=slice(1, None),
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            table("f,S", HERTZ, DENSITY),
            {},
            "does not say whether its frequencies are in Hz or rad/s",
        ),
        (table("period (s),S", 1 + HERTZ, DENSITY), {}, "per Hz or per rad/s"),
        (table("f (Hz),S (g^2/Hz)", HERTZ, DENSITY), {"describes": "motion"}, "of acceleration"),
        (table("f (Hz),S (V^2/Hz)", HERTZ, DENSITY), {}, "no known unit of a density"),
        (table("f (Hz),S dB", HERTZ, DENSITY), {}, "no known unit of a density"),
        (table("f (Hz),S (g^2)", HERTZ, DENSITY), {}, "no known unit of a density"),
        ("f (Hz);S\n20;1\n350;1\n2.000;1\n", {}, "could be 2 or 2000"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "old Excel"),
        (b"MATLAB 5.0 MAT-file" + bytes(99), {}, "MATLAB"),
        ('{"f": [1, 2], "S": [3, 4]}', {}, "JSON"),
        (table("f (Hz),S", HERTZ, -DENSITY), {}, "negative density"),
        (table("f (Hz),S", HERTZ, 0 * DENSITY), {}, "spectrum is empty"),
        (table("f (Hz),a,b", HERTZ, DENSITY, DENSITY), {}, "background.column"),
        ("f (Hz),S\n0.1,1\n0.2,oops\n0.3,1\n0.4,2\n0.5,1\n", {}, "'oops' in S"),
        ("f (Hz),S\n0.1,\n0.2,1\n0.3,1\n0.4,2\n", {}, "row 1 has a missing value"),
        ("f (Hz),S\n0.1,1\n0.2,1,5\n0.3,1\n0.4,2\n0.5,1\n", {}, "same columns"),
        ("f (Hz),S\nabout 0.1,1\n0.2,1\n0.3,1\n0.4,2\n", {}, "'about 0.1' in f"),
        ("f (Hz),S\n#DIV/0!,1\n0.2,1\n0.3,1\n0.4,2\n", {}, "'#DIV/0!' in f"),
        ("f (Hz),S\ninf,1\n0.2,1\n0.3,1\n0.4,2\n", {}, "row 1 has a missing value"),
        ("1,5\n2,25\n3,5\n", {"unit": "Hz"}, "decimal comma or two whole numbers"),
        ("", {}, "empty"),
        (b"PK\x03\x04" + bytes(range(256)), {}, "not a text file"),
        (BUOY, {"time": "1996-01-01T12:00"}, "marked as missing"),
        (BUOY, {"time": "1996-01-03"}, "nearest record is 1996-01-02T00:00"),
        (BUOY + "96 01 03 00 1.00\n", {}, "has 5 fields, not 7"),
    ],
)
def test_doubtful_spectra_are_refused(saved, content, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.Measured(file=saved(content), **options)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31)
    for read in (
        lambda: ps.Measured(file=path),
        lambda: ps.read_record(path),
        lambda: ps.Study.from_file(path),
    ):
        with pytest.raises(ps.InputError, match="over the limit"):
            read()


@pytest.mark.parametrize(
    "form", ["plain", "UTF-16", "decimal commas", "upper case", "titles and blank lines", "gzip"]
)
def test_a_buoy_file(saved, form):
    sea = ps.Measured(file=saved(SAVED[form](BUOY.replace(" ", ","))))
    assert sea.time.astype("datetime64[D]").astype(str).tolist() == ["1996-01-01", "1996-01-02"]
    assert sea.skipped == 1
    np.testing.assert_allclose(sea.hs, 4 * np.sqrt([0.525, 0.35]))
    assert (
        "time"
        not in ps.sweep(study(background=ps.Measured(file=saved(BUOY), time="1996-01-02"))).dims
    )


@pytest.mark.parametrize(
    ("name", "row", "height"),
    [
        ("44004w2000.txt", 0, 1.289),
        ("41010w2019part.txt.gz", 0, 1.902),
        ("41010.data_spec", -1, 1.119),
        ("triaxys.NONDIRSPEC", 0, 3.435),
        ("46042w1996.txt.gz", 0, 3.732),
        ("spotter_20180214.json", 0, 1.622),
        ("spotter_20180214.json", -1, 2.325),
    ],
)
def test_real_buoys(real_data, name, row, height):
    sea = ps.Measured(file=real_data / "spectra" / name)
    assert sea.hs[row] == pytest.approx(height, abs=5e-4)
    assert (np.diff(sea.time) > np.timedelta64(0)).all()


def test_a_year_of_real_hours_feeds_a_long_term_result(real_data, tmp_path):
    sea = ps.Measured(file=real_data / "spectra/46042w1996.txt.gz")
    assert (sea.time.size, sea.skipped, str(sea.time[0])[:4]) == (8600, 112, "1996")
    ds = ps.run(
        study(
            2,
            4,
            background=sea,
            rate=0.01,
            magnitude=1,
            spread=0.3,
            output={"quantities": "displacement", "pdf": False, "solvers": "exact"},
        ),
        tmp_path,
        progress=False,
    )
    level = float(ps.long_term(ds).level.sel(side="both", probability=1e-6).squeeze())
    assert float(ps.exceedance(ds, level).mean()) == pytest.approx(1e-6, rel=0.01)


def test_a_directional_spectrum_from_wavespectra():
    efth = xr.DataArray(
        np.outer(DENSITY, [0.1, 0.2, 0.3, 0.4]) / 90,
        {"freq": HERTZ, "dir": [0.0, 90, 180, 270]},
        name="efth",
    )
    assert_spectrum(ps.Measured(spectra=efth.to_dataset()))


def test_an_elevation_record_as_the_background(saved):
    time = np.arange(8000) / 2
    saved(table("time (s),elevation (cm)", time, 50 * np.cos(0.9 * time)), "wave.csv")
    path = saved(
        "[structure]\ndamping = 2\nstiffness = 4\n[background]\nkind = 'record'\nfile = "
        "'wave.csv'\n[impulses]\nrate = 0\nmagnitude = 0",
        "study.toml",
    )
    expected = 0.5 / np.sqrt(2) * 0.81 / np.hypot(4 - 0.81, 1.8)
    assert ps.sweep(ps.Study.from_file(path)).background_std.values.flat[0] == pytest.approx(
        expected, rel=0.01
    )


TIME = np.arange(2000) / 100


def wave(time):
    return np.sin(2 * np.pi * 3 * time) * np.cos(time)


def check_record(record, *notes, atol=2e-3):
    known = ~np.isnan(record.values)
    expected = wave(record.time[known])
    np.testing.assert_allclose(record.values[known], expected - expected.mean(), atol=atol)
    assert record.sample_rate == pytest.approx(100, rel=2e-3)
    assert all(note in " ".join(record.notes) for note in notes), record.notes


def test_records_are_repaired_and_say_how(saved):
    def read(header, *columns, **options):
        return ps.read_record(saved(table(header, *columns)), **options)

    check_record(
        read("t [ms],az [g]", 1e3 * TIME, 1 + wave(TIME) / 9.80665), "from ms", "from g", "gravity"
    )
    check_record(read("a", wave(TIME), sample_rate=100), "No unit")
    uneven = TIME + np.r_[0, np.random.default_rng(0).uniform(-0.002, 0.002, TIME.size - 1)]
    check_record(read("time (s),a (m/s2)", uneven, wave(uneven)), "step varies")
    repeated = np.sort(np.r_[TIME, TIME[5:8]])
    check_record(read("time (s),a (m/s2)", repeated, wave(repeated)), "3 times repeat")
    check_record(read("time (s),a (m/s2)", TIME[::-1], wave(TIME[::-1])), "reversed")
    holed = np.delete(TIME, slice(700, 900))
    record = read("time (s),a (m/s2)", holed, np.where(holed == 3, np.nan, wave(holed)))
    check_record(record, "1 gaps", "1 samples are missing")
    assert np.isnan(record.values).sum() == 1
    stamps = np.datetime64("2024-05-31T23:59:55") + np.arange(2000) * np.timedelta64(10, "ms")
    check_record(
        ps.read_record(
            saved(
                "timestamp;a (m/s2)\n"
                + "".join(f"{t};{a}\n" for t, a in zip(stamps, wave(TIME), strict=True))
            )
        )
    )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("a (g)", wave(TIME)), {}, "Give its sample_rate"),
        (table("time,a (g)", 1e3 * TIME, wave(TIME)), {}, "seconds or a smaller unit"),
        (table("time (s),a", TIME, 1 + 0.1 * wave(TIME)), {}, "suggests g"),
        (table("time (s),a (counts)", TIME, wave(TIME)), {}, "'counts'.* not known"),
        (
            table("time (s),a (g)", TIME, wave(TIME)),
            {"sample_rate": 50},
            "times in file.csv give 100",
        ),
        (table("time (s),a (g)", TIME % 10, wave(TIME)), {}, "runs backwards at sample 1001"),
        (table("time (s),a (g)", TIME // 1, wave(TIME)), {}, "coarser than its sampling"),
        (table("time (s),x (g),z (g)", TIME, TIME, TIME), {}, "2 signals"),
        (table("time (s),a (g)", TIME[:9], TIME[:9]), {}, "has 9 samples"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_doubtful_records_are_refused(saved, content, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.read_record(saved(content), **options)
