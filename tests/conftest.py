import gc
import os
from pathlib import Path

import pytest

os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    OPENBLAS_NUM_THREADS="1",
)
# Numba and Bokeh leave millions of objects, which each full collection would look over again.
gc.set_threshold(50_000, 20, 50)


@pytest.fixture(scope="session")
def real_data():
    """Public measurements that are not part of the project."""
    folder = Path(os.environ.get("PDSWEEP_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip("no real measurements: set PDSWEEP_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """A finished archive with one simulated cell. Tests must not change it."""
    from support import small_grid

    import pdsweep as ps

    path = tmp_path_factory.mktemp("archive") / "small.zarr"
    ps.run(small_grid(), path, progress=False)
    where = {"damping": 2, "stiffness": 1, "rate": 1, "magnitude": 1}
    ps.simulate(path, where, members=4, impulses=20, progress=False)
    return path
