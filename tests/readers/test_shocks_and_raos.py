"""Records of one shock, units in odd places, and complex RAOs."""

import numpy as np
import pytest
import xarray as xr

import pdsweep as ps
from pdsweep.model.rao import rao_table

G = 9.80665
PULSE = 8 * np.sin(np.linspace(0, np.pi, 501))
NOISE = np.random.default_rng(0).normal(size=2000)


@pytest.mark.parametrize(("before", "after"), [(0, 250), (250, 0), (100, 100), (50, 1400)])
@pytest.mark.parametrize(("rest", "noise"), [(0, 0), (1, 0.02)])
def test_one_drop_keeps_its_peak(before, after, rest, noise):
    values = np.pad(PULSE, (before, after)) + rest
    record = ps.read_record(values + noise * NOISE[: values.size], sample_rate=1e4, unit="g")
    assert record.values.max() / G == pytest.approx(8, abs=0.07)


def test_a_crash_pulse_with_a_ripple_keeps_its_peak():
    values = np.pad(PULSE * (0.6 + 0.4 * np.cos(np.linspace(0, 60 * np.pi, PULSE.size))), 50)
    record = ps.read_record(values + 1, sample_rate=1e4, unit="g")
    assert record.values.max() / G == pytest.approx(values.max(), abs=0.01)


def test_a_pulse_with_no_quiet_part_keeps_its_offset():
    with pytest.warns(UserWarning, match="one pulse with no quiet part"):
        assert ps.read_record(PULSE, sample_rate=1e4, unit="g").values.max() == pytest.approx(8 * G)


def test_a_steady_record_loses_its_mean():
    assert abs(ps.read_record(1 + 0.3 * NOISE, sample_rate=100, unit="g").values.mean()) < 1e-9


def logged(tmp_path, top):
    rows = "\n".join(f"{n / 100},{value:.5f}" for n, value in enumerate(0.3 * NOISE))
    (tmp_path / "a.csv").write_text(f"{top}\n{rows}")
    return ps.read_record(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "top",
    [
        "time_s,g_force_z",
        "time_s,Seat G-force",
        "time_s,accel_g_z",
        "time_s,g_vert",
        "time_s,LatG",
        "time_s,Load factor",
        "[Units]\n\ns,g\n\n[Data]\nTime,Seat",
        "[Einheiten]\ns,g\n[Daten]\nTime,Seat",
        "UnitY=g\nTime,Seat",
        "[Channels]\nTime,Seat z\n[Units]\ns,g\n[Data]",
        "Units:\nTime = s\nSeat = g\n\nTime,Seat",
    ],
)
def test_a_record_in_g(top, tmp_path):
    assert logged(tmp_path, top).values.std() == pytest.approx(0.3 * G * NOISE.std(), rel=1e-3)


def test_gz_may_be_a_gyroscopes(tmp_path):
    with pytest.raises(ps.InputError, match="give unit"):
        logged(tmp_path, "time_s,Gz")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Period (s),Heave (90°),Heave (180°)\n10,9,1\n5,9,0.5", "Heave (180°)"),
        ("Period (s),Heave real,Heave imag\n10,-0.6,0.8\n5,0.3,-0.4", None),
        ("Period (s),Re(heave),Im(heave),Re(pitch),Im(pitch)\n10,0,1,7,7\n5,0.3,0.4,7,7", None),
        ("Period (s),heave_re (m/m),heave_im (m/m)\n10,0.6,0.8\n5,0.3,0.4", "heave_re"),
        ("Period (s),HeaveRe,HeaveIm\n10,0.6,0.8\n5,0.3,0.4", "HeaveRe"),
        ("Period (s),Heave in-phase,Heave quadrature\n10,0.6,0.8\n5,0.3,0.4", None),
        ("Period (s),Heave cos,Heave sin\n10,0.6,0.8\n5,0.3,0.4", None),
        ("Period (s),heave_r,heave_i\n10,0.6,0.8\n5,0.3,0.4", "heave_r"),
        ("Period (s),heave_r\n10,1\n5,0.5", None),
        ("Period (s),Modulus (m/m),Phase (deg)\n10,1,-20\n5,0.5,170", None),
    ],
)
def test_an_raos_amplitude(text, column, tmp_path):
    (path := tmp_path / "a.csv").write_text(text, "utf-8")
    np.testing.assert_allclose(rao_table({"file": path, "column": column}).amplitude, [1, 0.5])


def test_headings_in_brackets_are_headings_and_half_a_complex_number_is_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "T (s),Heave (90°),Heave (180°)\n10,2,1\n5,3,4", "utf-8"
    )
    assert rao_table(path).amplitude_at(180).tolist() == [1, 4]
    path.write_text("Period (s),Heave real\n10,1\n5,0.5")
    with pytest.raises(ps.InputError, match="one part of a complex number"):
        rao_table(path)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_capytaines_results_give_the_heave(engine, tmp_path):
    omega, dofs = np.array([0.5, 1.0, 2.0]), ["Surge", "Heave"]
    square = ("influenced_dof", "radiating_dof")
    forces = np.multiply.outer([3.0, 4.0], np.ones((3, 1, 2)))
    xr.Dataset(
        {
            "inertia_matrix": (square, 2 * np.eye(2)),
            "hydrostatic_stiffness": (square, np.diag([0, 5.0])),
            "added_mass": (("omega", *square), np.ones((3, 1, 1)) * np.eye(2)),
            "radiation_damping": (("omega", *square), np.ones((3, 1, 1)) * np.eye(2)),
            "excitation_force": (("complex", "omega", "wave_direction", square[0]), forces),
        },
        {"omega": omega, "wave_direction": [np.pi], "complex": ["re", "im"]}
        | dict.fromkeys(square, dofs),
    ).to_netcdf(tmp_path / "a.nc", engine=engine)
    right = 5 / np.hypot(5 - 3 * omega**2, omega)
    np.testing.assert_allclose(rao_table(tmp_path / "a.nc").amplitude_at(180), right)
