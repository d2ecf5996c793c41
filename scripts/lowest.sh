#!/usr/bin/env bash
# Install the lowest versions that pyproject.toml allows, and run the main job on them.
# It needs uv. Its argument is the folder to work in; by default that is a temporary one.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
folder=${1:-$(mktemp -d)}
mkdir -p "$folder" && cd "$folder"

uv venv --quiet --clear --python 3.11 lowest
uv pip install --quiet --python lowest --resolution lowest-direct \
    --requirements "$project/pyproject.toml" --extra s3
uv pip install --quiet --python lowest --no-deps "$project"
PATH="$folder/lowest/bin:$PATH"

rm -rf sweep.* part.*
pdsweep init sweep
pdsweep run sweep.toml -o sweep.zarr
pdsweep simulate sweep.zarr --members 2 --where damping=1 --where stiffness=1
pdsweep info sweep.zarr --verify
pdsweep export sweep.zarr part.zip --where damping=1
pdsweep export sweep.zarr part.nc --where damping=1
pdsweep report sweep.zarr -o sweep.html
python - <<'PYTHON'
import holoviews as hv
import pdsweep as ps
import s3fs
import wavespectra
from dask.distributed import Client

with Client(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"):
    ds = ps.sweep(ps.Study.from_file("sweep.toml")).isel(rate=[0])
    assert ds["level"].compute().notnull().any()
    hv.render(ps.plot_pdf(ps.open_archive("part.zip")))
ps.explore(ps.open_archive("sweep.zarr")).get_root()
PYTHON
echo "The main job runs on the lowest versions."
