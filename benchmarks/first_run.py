"""The README's first run with nothing compiled, beside another checkout's.

python benchmarks/first_run.py OTHER_CHECKOUT
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import seconds, show


def cold_run(checkout, study):
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as store:
        command = [sys.executable, "-m", "pdsweep", "run", study, "-o", store]
        settings = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run(command, cwd=checkout, env=settings, capture_output=True, check=True)


def first_study(checkout):
    """A file of the checkout; or else the example that the README has `init` write."""
    name = re.search(r"pdsweep run (\S+)", Path(checkout, "README.md").read_text("utf-8"))[1]
    return name if Path(checkout, name).exists() else f"pdsweep/examples/{name}"


def main(other):
    here = Path(__file__).parents[1]
    baseline = seconds(lambda: cold_run(other, first_study(other)), 2)
    show(f"baseline: the other checkout, on {first_study(other)}", f"{baseline:.1f} s")
    for study in dict.fromkeys([first_study(here), first_study(other)]):
        taken = seconds(lambda study=study: cold_run(here, study), 2)
        show(f"{study} ({taken:.1f} s), over the baseline", f"{taken / baseline:.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
