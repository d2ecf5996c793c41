"""The public names, as `help`, an editor and mypy see them."""

import doctest
import pydoc
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import study

import pdsweep as ps

NAMES = sorted(set(ps.__all__) - {"__version__"})
STUDY = study([0.5, 2], [1, 4], rate=2.5e-3, ensemble={"members": 4})


@pytest.fixture(scope="module")
def tails(tmp_path_factory):
    ps.run(STUDY, path := tmp_path_factory.mktemp("api") / "tails.zarr", progress=False)
    return path


@pytest.mark.parametrize("name", NAMES)
def test_each_name_has_short_help_and_an_example_that_runs(name, tails, tmp_path, monkeypatch):
    """Examples may use `study`, one `cell` of it, and its archive, tails.zarr."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(tails, "tails.zarr")
    cell = ps.sweep(STUDY).sel(damping=2, stiffness=1, quantity="displacement").squeeze()
    names = {"ps": ps, "np": np, "study": STUDY, "cell": cell}
    example = doctest.DocTestParser().get_doctest(getattr(ps, name).__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
    assert name == "Status" or len(pydoc.render_doc(getattr(ps, name)).splitlines()) < 160


SCRIPT = """import pdsweep as ps
mount = ps.Oscillator(damping=[1, 2], stiffness=3)
made = ps.Study(structure=mount, background=ps.Measured(file="a.csv"), impulses={"rate": 1})
size: int = ps.sweep(made).level.size
ps.Oscillator(damping=1, stiffness=3, dampng=1)
ps.swep
ps.sweep(mount)
"""


def test_mypy_sees_the_names_and_their_arguments(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", script]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    faults = [line.split(":")[1] for line in done.stdout.splitlines() if ": error:" in line]
    assert faults == ["5", "6", "7"], done.stdout
