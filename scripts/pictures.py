"""Make the pictures of the README and the manual from the studies that they stand beside.

    python scripts/pictures.py            # all of them, into docs/images
    python scripts/pictures.py tails      # or some

Those of the explorer and the report need Playwright, and `chromium` on the PATH.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pdsweep as ps

ROOT = Path(__file__).parents[1]
SWEEP, MOUNTS = ROOT / "pdsweep/examples/sweep.toml", ROOT / "workflows/mounts.toml"
BOAT = ROOT / "pdsweep/examples/boat.toml"
QUIET = ["--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync", "--disable-gpu"]


def tails(file):
    """The pdfs along each of the sweep's four axes, through one cell that is simulated."""
    ds = ps.sweep(ps.Study.from_file(SWEEP)).sel(quantity="displacement")
    centre = {"damping": 1, "stiffness": 1, "rate": 2e-3, "magnitude": 0.1}
    simulated = ps.compare(ds.sel(centre))
    figure = Figure(figsize=(11, 3.1), layout="constrained")
    for axes, dim in zip(figure.subplots(1, 4, sharey=True), centre, strict=True):
        labels = [ds[dim].values[0], centre[dim], ds[dim].values[-1]]
        line = ds.sel(centre | {dim: labels}).sel(solver="exact")
        pdfs = ps.density(line, np.linspace(-0.06, 0.26, 321))
        for pdf, colour in zip(pdfs, ("#E69F00", "#0072B2", "#CC79A7"), strict=True):
            axes.plot(pdf.x, pdf, color=colour, label=f"{dim} {float(pdf[dim]):g}")
        band = simulated.value, simulated.pdf_low, simulated.pdf_high
        axes.fill_between(*band, color="#009E73", alpha=0.4, lw=0, label="Monte-Carlo band")
        measured = simulated.pdf.where(simulated.pdf_low.notnull())
        axes.plot(simulated.value, measured, "o", color="#009E73", markersize=3.5, alpha=0.7)
        std = float(line.variance[1]) ** 0.5
        gaussian = np.exp(-0.5 * (pdfs.x / std) ** 2) / (std * np.sqrt(2 * np.pi))
        axes.plot(pdfs.x, gaussian, ":", color="#555555", label="Gaussian")
        axes.set(yscale="log", ylim=(1e-7, 3e2), xlim=(-0.06, 0.26), xlabel="displacement")
        axes.legend(fontsize=8, frameon=False, loc="upper right")
    figure.axes[0].set_ylabel("probability density")
    figure.savefig(file, dpi=110)


@contextmanager
def page_of_size(width, height):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
        yield page
        browser.close()


@contextmanager
def mounts_archive():
    with tempfile.TemporaryDirectory() as folder:
        ps.run(MOUNTS, Path(folder, "mounts.zarr"), progress=False)
        yield Path(folder, "mounts.zarr")


def explorer(file):
    """The explorer's first view of the five mounts."""
    with mounts_archive() as store, page_of_size(1400, 950) as page:
        command = [sys.executable, "-m", "pdsweep", "explore", store, "--port", "0", "--no-browser"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                announcement = next(line for line in server.stderr if "http://" in line)
                page.goto(re.search(r"http://\S+", announcement)[0])
                page.locator("canvas").first.wait_for()
                page.wait_for_timeout(3000)
                page.screenshot(path=file)
            finally:
                server.kill()


def report(file):
    """The top of the five mounts' report."""
    with mounts_archive() as store, page_of_size(1000, 800) as page:
        ps.report(store, store.with_suffix(".html"))
        page.goto(store.with_suffix(".html").as_uri())
        page.screenshot(path=file)


def envelope(file):
    """The envelope in the report on the boat."""
    with tempfile.TemporaryDirectory() as folder, page_of_size(1000, 800) as page:
        ps.run(BOAT, store := Path(folder, "boat.zarr"), progress=False)
        ps.report(store, store.with_suffix(".html"))
        page.goto(store.with_suffix(".html").as_uri())
        page.locator("figure img").first.screenshot(path=file)


PICTURES = {draw.__name__: draw for draw in (tails, explorer, report, envelope)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name](ROOT / f"docs/images/{name}.png")
