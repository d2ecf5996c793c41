"""What size laws, an intensity, dose and damage cost over a plain `exact` cell; and `assess`."""

import tempfile
from functools import partial

import dask
from common import grid, seconds, show, side_by_side
from sweep import solving
from threadpoolctl import threadpool_limits

import pdsweep as ps


def over_plain(plain):
    def load(**keys):
        return plain.replace(impulses=plain.impulses.replace(**keys))

    varied = {
        "lognormal": (load(distribution="lognormal"), 3),
        "weibull": (load(distribution="weibull"), 3),
        "exponential": (load(distribution="exponential", spread=0), 3),
        "uniform": (load(distribution="uniform"), 3),
        "lognormal, with largest": (load(distribution="lognormal", largest=0.25), 3),
        "intensity: variation": (plain.replace(intensity={"variation": 0.5}), 2),
        "intensity: two factors": (
            plain.replace(intensity={"factors": [1, 2], "shares": [0.7, 0.3]}),
            2,
        ),
    }
    studies = [plain, *(study for study, _ in varied.values())]
    baseline, *times = side_by_side(*(partial(solving, study) for study in studies))
    for (name, (_, target)), taken in zip(varied.items(), times, strict=True):
        show(f"  {name}", f"{taken / baseline:.1f}", f"<= {target}")


def main():
    for name, plain in (
        ("16 loads on each structure", grid(6, 6, 4, 4)),
        ("one", grid(12, 12, 1, 1)),
    ):
        print(f"Over the normal law under a steady load, with {name}")
        over_plain(plain)
    ds = ps.sweep(grid(20, 20, 2, 2, solvers="exact", quantities="absolute-acceleration"))
    baseline = seconds(ds.peak.compute)
    for text in ("dose weighting=wk", "damage exponent=5"):
        taken = seconds(lambda text=text: ps.Measure.parse(text).of(ds).compute())
        show(f"{text}, over an exact cell", f"{taken / baseline:.1f}", "<= 2")
    with tempfile.TemporaryDirectory() as store:
        ps.run(grid(40, 40, 8, 8, solvers="exact", pdf=False), store, progress=False)
        limits = {"peak displacement 0.1": 0.2, "peak acceleration 0.1": 1}
        taken = seconds(lambda: ps.assess(ps.open_archive(store), limits))
        show("assess on 102,400 stored cells", f"{taken:.1f} s", "< 5")


if __name__ == "__main__":
    with threadpool_limits(1), dask.config.set(num_workers=1):
        main()
