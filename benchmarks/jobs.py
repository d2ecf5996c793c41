"""A catalogue of mounts under a box, and the spectra against other programs'.

python benchmarks/jobs.py [catalogue] [spectra]

The second needs `pip install ".[peers]"`.
"""

import json
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from common import in_fresh_process, seconds, show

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


def catalogue():
    (few, memory), (many, _) = (in_fresh_process(__file__, "--child", n) for n in (50, 500))
    show("50 mounts in 6 cases: run into an archive, and judged", f"{few:.1f} s", "< 30")
    show("  peak memory", f"{memory:.0f} MB", "< 1000")
    show("  ten times the designs take", f"{many / few:.1f} times", "<= 11")
    show(
        "  the verdict alone, with no archive",
        f"{seconds(lambda: ps.assess(catalogue_of(50)), 2):.1f} s",
    )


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


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(sys.argv[2])
    else:
        for name in sys.argv[1:] or ["catalogue", "spectra"]:
            {"catalogue": catalogue, "spectra": spectra}[name]()
