"""The repository itself: its workflows, its documentation's examples and its packaging."""

import dataclasses
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from matplotlib.image import imread
from support import in_process, study

import pdsweep as ps
from pdsweep.measures import KEYS, MEASURES

ROOT = Path(__file__).parents[1]
README, PAGES = ROOT / "README.md", sorted((ROOT / "docs").rglob("*.md"))
# What each script must print, beside running.
SCRIPTS = {
    "absorber": r"In truth the deck moves 7\.0\d mm and the absorber 13\.0 mm",
    "boat_seat": r"past its travel for 9\.\de-07[\s\S]*past its travel for 2\.\de-04",
    "cubic_attachment": r"(so pds is [+-]\d\.\d% off[\s\S]*){2}",
    "end_stops": r"gap = 0\.12[\s\S]*median peak is 5\d\.\d m/s²; simulation gives 5\d",
    "seat_dose": r"in 3 h: 2(0\.9\d*|1) m/s\^1\.75",
    "truck_mounts": r"Passing: \['silicone'\]",
    "far_tail": r"by exact: 0\.078\d \([+-][0-2]\.\d%\)\s+by pds: 0\.058\d \(-2\d\.\d%\)",
    "paper": r"sdof3 \| P_r velocity \| 0\.0075 \| 0\.0075[\s\S]*tdof extrema",
    "spectra": r"raise the ERS by up to 3\.8 times",
    "slurm": r"#SBATCH",
}


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "script", sorted((ROOT / "workflows").glob("*.py")), ids=lambda path: path.stem
)
def test_workflow_scripts(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    if script.stem == "paper":  # nothing that is checked of it rests on the ensembles' length
        real = ps.Ensemble
        monkeypatch.setattr(ps, "Ensemble", lambda **keys: real(**keys | {"impulses": 10}))
    runpy.run_path(script, run_name="__main__")
    assert re.search(SCRIPTS[script.stem], capsys.readouterr().out)
    made = [*tmp_path.glob("results/*.png"), *tmp_path.glob("results/*.html")]
    assert len(made) == {"paper": 5, "slurm": 0}.get(script.stem, 1)
    if script.stem == "paper":
        assert (tmp_path / "results/paper_tables.md").read_text("utf-8") in (
            ROOT / "docs/reference/paper.md"
        ).read_text("utf-8")


@pytest.mark.parametrize(
    "file", sorted((ROOT / "workflows").glob("*.toml")), ids=lambda path: path.stem
)
def test_workflow_studies(file, tmp_path):
    ds = ps.run(file, tmp_path, progress=False)
    assert (ds.status.sel(solver="exact") == ps.Status.OK).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_examples_in_the_docs(page, tmp_path, monkeypatch):
    """Python blocks run in order, then commands. A whole study file is saved as study.toml."""
    monkeypatch.chdir(tmp_path)
    for folder in ("workflows", "data"):
        shutil.copytree(ROOT / folder, folder)
    for text in blocks(page, "toml"):
        assert tomllib.loads(text)
        if text.startswith("[structure]") and "[impulses]" in text:
            Path("study.toml").write_text(text, "utf-8")
            assert ps.Study.from_file("study.toml").space.size
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    for line in "".join(blocks(page, "console")).splitlines():
        if line.startswith("$ pdsweep"):
            assert in_process(*shlex.split(line, comments=True)[2:]) == 0, line


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda path: path.stem)
def test_links_in_the_docs(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_readme_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    """Its blocks run in order. Each block of text is held against the output of the one before."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "workflows", "workflows")
    checked, text = 0, README.read_text("utf-8")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(block, {})
        elif language == "text":
            printed = "".join(f"{line.rstrip()}\n" for line in capsys.readouterr().out.splitlines())
            for part in re.split(r"^ *\.\.\.\n", block, flags=re.MULTILINE):
                assert part in printed
            checked += 1
        else:
            for arguments in re.findall(r"\bpdsweep ([^&\n]+)", block):
                assert in_process(*shlex.split(arguments)) == 0, arguments
    assert checked == 3 and ps.open_archive("sweep.zip").sizes["rate"] == 5


def test_the_readmes_picture_is_that_of_its_study(tmp_path):
    runpy.run_path(ROOT / "scripts/pictures.py")["tails"](tmp_path / "tails.png")
    fresh, shown = (imread(folder / "tails.png") for folder in (tmp_path, ROOT / "docs/images"))
    assert abs(fresh - shown).mean() < 0.02  # another Matplotlib may set the text otherwise


def test_the_reference_is_that_of_the_source():
    for path, text in runpy.run_path(ROOT / "scripts/reference.py")["pages"]().items():
        assert path.read_text("utf-8") == text, "run scripts/reference.py"


def test_environment_yml_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    by_conda = [one for one in project["dependencies"] if not re.match("pyuff|wavespectra", one)]
    assert sorted(packages) == sorted(["python" + project["requires-python"], "pip", *by_conda])
    assert pip == {"pip": ["-e .[test]"]}


def test_a_built_wheel_runs_outside_the_checkout(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    shutil.unpack_archive(
        next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path))), tmp_path / "site", "zip"
    )
    packed = {path.relative_to(tmp_path / "site") for path in (tmp_path / "site").rglob("*.py")}
    assert (tmp_path / "site/pdsweep/py.typed").exists()
    init = [sys.executable, "-m", "pdsweep", "init", "truck"]
    subprocess.check_call(init, cwd=tmp_path / "site")
    assert packed == {path.relative_to(ROOT) for path in (ROOT / "pdsweep").rglob("*.py")}
    read = f"ps.Study.from_file({str(ROOT / 'workflows/sweep.toml')!r})"
    code = f"import pdsweep as ps; print(ps.__file__, ps.sweep({read}).sizes['damping'])"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "site", text=True)
    assert found.split() == [str(tmp_path / "site/pdsweep/__init__.py"), "16"]


DRAG = """
import numpy as np, pdsweep as ps
from pdsweep.dynamics.integrator import CALM, Integrator
from pdsweep.dynamics.leapfrog import Impacts
from pdsweep.dynamics.pulse import IMPULSE
seat = ps.Oscillator(mass=1, damping=1e-9, stiffness=1e-9, drag="2 kg/m")
mechanics = seat.mechanics({key: value for key, value in seat.given().items() if key != "kind"})
kick = Impacts(np.zeros(1), np.zeros(1, int), np.ones(1))
integrator = Integrator([mechanics], IMPULSE, [(0, "velocity")], 0.01)
print(integrator.advance(CALM, kick, 2, 100)[0, 1, 0])
"""


def test_the_manual_adds_a_force_in_two_files(tmp_path):
    manual = (ROOT / "docs/development.md").read_text("utf-8")
    shutil.copytree(ROOT / "pdsweep", tmp_path / "pdsweep", ignore=lambda *_: ["__pycache__"])
    line, field = (
        re.search(f"`({start}.*)`", manual)[1] for start in (r"force \+= link", "drag: ")
    )
    for name, before, added in [
        ("dynamics/forces.py", "    if table", f"    {line}\n"),
        ("dynamics/forces.py", '    *("upper_gap"', '    "drag",\n'),
        ("model/links.py", "    upper_gap: ", f"    {field}\n"),
    ]:
        file = tmp_path / "pdsweep" / name
        file.write_text(file.read_text("utf-8").replace(before, added + before, 1), "utf-8")
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", DRAG], cwd=tmp_path, env=plain)
    assert float(printed) == pytest.approx(1 / (1 + 2), rel=1e-3)  # v = v0 / (1 + drag v0 t / m)


def test_the_manual_adds_a_measure(monkeypatch):
    (recipe,) = blocks(ROOT / "docs/development.md", "py")
    exec(recipe, names := {"__name__": __name__})
    monkeypatch.setitem(MEASURES, "crest", names["Crest"])
    linear = study(1.0, rate=0.01)
    ds = ps.sweep(linear).sel(quantity="velocity", solver="exact")
    right = float((ds.peak.sel(risk=0.1) / ds.variance**0.5).squeeze())
    for made, error in ((linear, 1e-6), (linear.with_values(cubic=1e-6), 0.08)):
        found = ps.assess(made, {"crest velocity 0.1": 100})
        assert found.passes and found.value.item() == pytest.approx(right, rel=error)


def test_the_public_measure_has_every_key():
    assert {key.name for key in dataclasses.fields(ps.Measure)} == {"name", *KEYS}
