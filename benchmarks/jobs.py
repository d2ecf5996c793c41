"""A catalogue of mounts under a box, and the spectra against other programs'. On one core.

python benchmarks/jobs.py [catalogue] [qualification] [spectra]

The last needs `pip install ".[peers]"`.
"""

import json
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import dask
import numpy as np
from common import in_fresh_process, seconds, show
from sweep import recipe
from threadpoolctl import threadpool_limits

import pdsweep as ps

BOX = Path(__file__).with_name("mounts.toml")


def catalogue_of(count):
    tables = tomllib.loads(BOX.read_text("utf-8"))
    limits = tables["designs"]["silicone"]["limits"]
    tables["designs"] = {
        f"mount {n}": {"stiffness": stiffness, "damping_ratio": 0.05 + n % 5 / 20, "limits": limits}
        for n, stiffness in enumerate(np.geomspace(3e4, 6e5, count).tolist())
    }
    return ps.Study(**tables)


def stored(count):
    with tempfile.TemporaryDirectory() as store:
        ps.assess(ps.run(catalogue_of(count), store, progress=False))


def child(count):
    stored(2)
    print(json.dumps(seconds(lambda: stored(int(count)), 1)))


def rerun(count):
    """The seconds that it takes to run a finished job again, and to judge it."""
    with tempfile.TemporaryDirectory() as store:
        ps.run(catalogue_of(count), store, progress=False)
        return seconds(lambda: ps.assess(ps.run(catalogue_of(count), store, progress=False)), 1)


def catalogue():
    (few, memory), (many, _) = (in_fresh_process(__file__, "--child", n) for n in (50, 500))
    show("50 mounts in 6 cases: run into an archive, and judged", f"{few:.1f} s", "< 30")
    show("  peak memory", f"{memory:.0f} MB", "< 1000")
    show("  ten times the designs take", f"{many / few:.1f} times", "<= 11")
    show(
        "  the verdict alone, with no archive",
        f"{seconds(lambda: ps.assess(catalogue_of(50)), 2):.1f} s",
    )
    show("200 mounts that are already in the archive: run, and judged", f"{rerun(200):.1f} s")


def curved_mounts(count):
    """The example's cup, scaled from half to twice its stiffness, in a crash along each axis."""
    example = ps.Study.from_file(Path(ps.__file__).parent / "examples/box.toml")
    cup, cases = example.rows.designs["silicone cup"], dict(example.rows.cases)
    crash = cases.pop("crash")
    cases |= {f"crash along {axis}": crash._replace(direction=axis) for axis in "xyz"}
    designs = {}
    for n, scale in enumerate(np.geomspace(0.5, 2, count)):
        curves = {key: getattr(cup.structure, key) for key in ("curve", "lateral_curve")}
        scaled = {key: curve.replace(force=scale * curve.force) for key, curve in curves.items()}
        designs[f"mount {n}"] = cup._replace(structure=cup.structure.replace(**scaled))
    return example.with_rows(designs, cases)


def qualifying_child(count):
    ps.assess(curved_mounts(2))
    one = seconds(lambda: recipe(0.5, 1, 1e-3, 0.1), 9)
    print(json.dumps([seconds(lambda: ps.assess(curved_mounts(int(count))), 1), one]))


def qualification():
    ((few, _), _), ((many, one), memory) = (
        in_fresh_process(__file__, "--qualify", n) for n in (5, 50)
    )
    show(
        f"50 curved mounts, 3 factors, 9 cases: recipes ({many:.0f} s)",
        f"{many / one:.0f}",
        "< 2000",
    )
    show("  peak memory", f"{memory:.0f} MB", "< 600")
    show("  over a tenth of the mounts", f"{many / few:.1f} times", "<= 11")


def spectra():
    import FatigueDS
    from pyyeti import srs

    natural, hertz, time = (
        np.geomspace(10, 300, 12),
        np.linspace(2, 1000, 5000),
        np.arange(0, 0.3, 1e-5),
    )
    study = ps.Study(
        structure=ps.Oscillator(natural_frequency=natural, quality=10),
        background=ps.Measured(frequency=[2, 1000], density=[1, 1], unit="(m/s^2)^2/Hz"),
        impulses=ps.Impulses(rate=0, amplitude=100, pulse_length=0.011),
        output=ps.Output(duration=3600),
    )

    def against(name, measure, theirs):
        ratios = ps.Measure.parse(measure).of(ps.sweep(study)).values.ravel() / theirs
        show(f"{name}: ours over theirs", f"{ratios.min():.3f} to {ratios.max():.3f}")

    pulse = 100 * np.sin(np.pi * time / 0.011) * (time < 0.011)
    against("SRS, pyyeti", "shock absolute-acceleration", srs.srs(pulse, 1e5, natural, 10))
    peer = FatigueDS.Spectrum(freq_data=natural, damp=0.05)
    peer.set_random_load((np.ones(hertz.size), hertz), unit="ms2", T=3600)
    peer.get_ers()
    peer.get_fds(k=5, C=1, p=1)
    against(
        "ERS, FatigueDS", "peak displacement 0.632 upper", peer.ers / (2 * np.pi * natural) ** 2
    )
    against("FDS, FatigueDS", "damage displacement 5", peer.fds)


def main(*names):
    children = {"--child": child, "--qualify": qualifying_child}
    parts = {"catalogue": catalogue, "qualification": qualification, "spectra": spectra}
    if names and names[0] in children:
        children[names[0]](names[1])
        return
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1), dask.config.set(scheduler="synchronous", num_workers=1):
        main(*sys.argv[1:])
