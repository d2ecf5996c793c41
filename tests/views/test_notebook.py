"""Results in a real Jupyter kernel."""

import json
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import pdsweep as ps

CELLS = [
    """import numpy as np, pdsweep as ps
study = ps.Study(
    structure=ps.Oscillator(damping=[1, 2], stiffness=[20, 40]),
    background=ps.Jonswap(hs=1, tp=6),
    impulses=ps.Impulses(rate=0.01, magnitude=1.5, spread=0.4),
)
study""",
    "ds = ps.run(study, 'a.zarr')",
    "ps.plot_map(ds, 'peak displacement')",
    "ds.pdf.where(ds.pdf > 0).hvplot.line('value', by='solver', logy=True,"
    " groupby=['damping', 'stiffness', 'quantity'])",
    "ps.optimize(ds, 'level velocity')",
    "ps.plot_fit(ps.fit(np.random.default_rng(0).normal(size=5000), sample_rate=100))",
]


def execute(book, folder):
    resources = {"metadata": {"path": str(folder)}}
    NotebookClient(book, resources=resources, shutdown_kernel="immediate").execute()


def test_a_notebook_shows_everything_once_and_offline(tmp_path):
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS])
    execute(book, tmp_path)
    study, run, plot, sliced, best, fit = (json.dumps(cell.outputs) for cell in book.cells)
    assert "Study: oscillator" in study
    assert "4/4" in run and "ipywidgets" not in run
    assert "Anaconda, Inc., and Bokeh Contributors" in plot  # Bokeh itself is inline
    assert "LogScale" in sliced and "damping: <b>1</b>" in sliced  # a slider's title
    assert "damping = " in best
    assert fit.count("image/png") == 1


def test_the_tutorial(tmp_path):
    book = nbformat.read(Path(__file__).parents[2] / "docs/tutorial.ipynb", 4)
    execute(book, tmp_path)
    passes = ps.assess(ps.open_archive(tmp_path / "seat.zip")).passes
    assert passes.size == 8 and 0 < passes.sum() < 8
    assert "Recommended" in (tmp_path / "seat.html").read_text("utf-8")


def test_the_tutorial_on_a_sweep(tmp_path):
    book = nbformat.read(Path(__file__).parents[2] / "docs/sweep.ipynb", 4)
    execute(book, tmp_path)
    shared = ps.open_archive(tmp_path / "tails.zip")
    assert shared.sizes["damping"] == 8 and (shared.stored_members > 0).sum() == 1
    assert "LogScale" in json.dumps([cell.get("outputs") for cell in book.cells])
