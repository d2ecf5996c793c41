"""The cache of compiled kernels."""

import shutil
import subprocess
import sys
from pathlib import Path

import pdsweep

KERNEL = """
from pdsweep.compiling import kernel
from pdsweep.solvers.inner import inner
@kernel
def outer():
    return inner()
"""


def test_a_change_to_a_helper_in_another_file_reaches_a_cached_kernel(tmp_path):
    copy = tmp_path / "pdsweep"
    shutil.copytree(Path(pdsweep.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    (copy / "solvers/outer.py").write_text(KERNEL)
    for answer in ("1", "22"):
        helper = f"from pdsweep.compiling import kernel\n@kernel\ndef inner(): return {answer}\n"
        (copy / "solvers/inner.py").write_text(helper)
        code = "from pdsweep.solvers.outer import outer; print(outer())"
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
        assert printed.strip() == answer
