"""Studies, their errors, and the dataset's form."""

import tomllib

import dask
import numpy as np
import pytest
import xarray as xr
from support import SEA, along, assert_same_results, nothing_computed, small_grid, solved, study

import pdsweep as ps

TEXT = """
[structure]
kind = "oscillator"
damping = { log = [0.1, 10, 3] }
stiffness = { linear = [1, 2, 2] }

[background]  # café
kind = "pierson-moskowitz"
q = 1.582e-4
shift = 1.0

[impulses]
rate = [2e-4, 1e-3]
magnitude = 0.1
spread = 0.0143
"""


def test_the_dataset_is_lazy_and_labelled():
    with nothing_computed():
        ds = ps.sweep(
            study(np.geomspace(0.01, 6, 1000), np.geomspace(1, 9, 1000), ensemble=ps.Ensemble())
        )
        repr(ds.sel(solver="exact"))
    cell = ("damping", "stiffness", "rate", "magnitude")
    assert ds.level.dims == (*cell, "solver", "quantity", "side", "probability")
    assert ds.ensemble.dims == (*cell, "member", "quantity", "bin")
    assert ds.peak.dims == (*cell, "quantity", "risk")
    assert {"value", "width"} <= set(ds.pdf.coords)
    assert all(
        one.attrs["long_name"] and not hasattr(xr.Dataset, name)
        for name, one in ds.variables.items()
    )
    assert ds.status.flag_meanings == "pending ok doubtful invalid failed"


def test_a_cell_depends_on_its_own_parameters_alone():
    whole = ps.sweep(small_grid()).compute(scheduler="threads")
    for damping, stiffness, rate, magnitude in [(0.1, 4, 5e-3, 0.05), (2, 0.5, 1e-3, 0.1)]:
        cell = whole.sel(damping=damping, stiffness=stiffness, rate=rate, magnitude=magnitude)
        assert_same_results(cell, solved(damping, stiffness, rate=rate, magnitude=magnitude))


def test_any_parameter_can_be_swept_on_a_grid_or_a_shared_dimension():
    sea = ps.Jonswap(hs=along("sea", [1, 3]), tp=along("sea", [5, 9]), gamma=[1, 3.3])
    names = {"design": ["soft", "firm", "hard"]}
    damping = xr.DataArray([0.3, 0.1, 0.3], names)
    ds = solved(damping, along("design", [1, 2, 3]), background=sea, spread=[0, 0.1])
    assert dict(ds.status.sizes) == {
        "design": 3,
        "spread": 2,
        "sea": 2,
        "gamma": 2,
        "solver": 2,
        "quantity": 3,
    }
    cell = ds.sel(design="soft", spread=0.1, sea=1, gamma=1)
    assert (cell.damping, cell.stiffness, cell.hs) == (0.3, 1, 3)
    expected = solved(0.3, 1, background=ps.Jonswap(hs=3, tp=9, gamma=1), spread=0.1)
    np.testing.assert_array_equal(cell.level, expected.level)


def test_a_parameter_may_depend_on_another_axis():
    stiffness = along("stiffness", [4, 1])
    ds = solved(2 * along("ratio", [0.1, 0.5]) * stiffness**0.5, stiffness)
    np.testing.assert_array_equal(ds.level.sel(ratio=0, stiffness=4), solved(0.4, 4).level)


def test_sweep_goes_to_zarr_and_through_other_schedulers(tmp_path):
    ds = ps.sweep(small_grid(output={"pdf": False}))
    assert "pdf" not in ds
    with dask.config.set(scheduler="synchronous"), pytest.warns(UserWarning, match="Consolidated"):
        ds.to_zarr(tmp_path / "a.zarr")
    assert_same_results(ps.open_archive(tmp_path / "a.zarr"), ds.compute())


def test_units_are_given_where_they_are_known():
    assert "units" not in ps.sweep(study()).level.attrs
    ds = ps.sweep(study(output={"units": "SI", "quantities": "velocity"}))
    assert (ds.level.units, ds.damping.units, ds.pdf.units) == ("m/s", "1/s", "1/(m/s)")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("change", [str, str.upper, lambda text: text.replace("\n", "\r\n\r\n")])
def test_study_files_as_people_save_them(tmp_path, encoding, change):
    (path := tmp_path / "study.toml").write_bytes(change(TEXT).encode(encoding))
    assert ps.Study.from_file(path) == study(np.geomspace(0.1, 10, 3), [1, 2], rate=[2e-4, 1e-3])


def test_a_study_survives_its_own_text():
    times = np.array(["2020-01-02", "2020-01-01"], "datetime64[ns]")
    sea = ps.Measured(frequency=[0.1, 0.2], density=[[1, 2], [3, 4]], unit="Hz", time=times)
    rate = xr.DataArray([0.1, 0.2], {"time": times})
    original = study(
        background=sea, rate=rate, pulse=[0, 1, 0], pulse_length=0.1, ensemble={"duration": 9}
    )
    assert (
        ps.Study(**tomllib.loads(original.to_toml()))
        == original
        == ps.Study.from_json(original.as_json)
    )


def test_a_study_is_immutable():
    values = np.array([1.0, 2.0])
    made = study(values)
    values[0] = 9
    assert made.structure.damping == (1, 2)
    with pytest.raises(ValueError, match="frozen"):
        made.structure.damping = 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "{ log = [0.1, 10, 3] }",
            "0",
            r"structure.damping: 0 is not allowed\. Give a value above 0",
        ),
        ("{ log = [0.1, 10, 3] }", "[1, -2]", "structure.damping: -2"),
        ("{ log = [0.1, 10, 3] }", "nan", "structure.damping: nan"),
        ("{ log = [0.1, 10, 3] }", "[]", "structure.damping: the list is empty"),
        ("{ log = [0.1, 10, 3] }", '"1"', "structure.damping: '1' is not a number"),
        ("{ log = [0.1, 10, 3] }", "true", "structure.damping: True is not a number"),
        ("{ log = [0.1, 10, 3] }", "[0.3, 0.30000000000000004]", "structure.damping: 0.3.* twice"),
        ("[0.1, 10, 3]", "[0, 10, 3]", "crosses zero"),
        ("[0.1, 10, 3]", "[0.1, 10, 1e12]", "over the limit"),
        (
            "3] }\nstiffness = { linear = [1, 2, 2]",
            "9000] }\nstiffness = { linear = [1, 2, 9000]",
            "162,000,000 cells",
        ),
        ("damping =", "dampng =", "structure.dampng: no such key. Did you mean damping"),
        ("[impulses]", "[impulse]", "Did you mean impulses"),
        ('"oscillator"', '"oscilator"', "structure.kind.*Did you mean oscillator"),
        ("q = 1.582e-4", "", "background.q is missing"),
        ("shift = 1.0", "shift = 7", "background.cutoff: 7 leaves the spectrum empty"),
        ("magnitude = 0.1", "magnitude = 0,1", "decimal points"),
        ("spread = 0.0143", "[output]\nprobabilities = [0]", "output.probabilities: 0"),
        ("spread = 0.0143", "[ensemble]\nmembers = 0", "ensemble.members = 0"),
        ("spread = 0.0143", "pulse = 'half-sine'", "pulse_length is missing"),
    ],
)
def test_bad_studies_name_the_key_and_the_remedy(tmp_path, old, new, message):
    (path := tmp_path / "study.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(ps.InputError, match=message) as caught:
        ps.Study.from_file(path)
    assert len(str(caught.value).splitlines()) <= 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: study(along("design", [1, 2]), along("design", [1, 2, 3])), "Along design"),
        (lambda: ps.sweep(study(along("method", [1, 2]))), "cannot be called 'method'"),
        (lambda: study(along("rate", [1, 2])), "rate"),
        (lambda: ps.Measured(frequency=[1, 2], density=[0, 0], unit="Hz"), "spectrum is empty"),
        (lambda: ps.Measured(frequency=[1, 2], density=[1, 1]), "unit is missing"),
        (
            lambda: study(background=SEA.replace(describes="force"), relative=True),
            "no base velocity",
        ),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ps.InputError, match=message):
        make()
