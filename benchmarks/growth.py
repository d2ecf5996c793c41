"""The requests that it takes to grow an archive on S3, counted by a local server."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter

import fsspec
import numpy as np
from common import grid, show

import pdsweep as ps

PORT = 5599


def main():
    os.environ.update(
        AWS_ACCESS_KEY_ID="x", AWS_SECRET_ACCESS_KEY="x", AWS_EC2_METADATA_DISABLED="true"
    )
    options, store = {"endpoint_url": f"http://127.0.0.1:{PORT}"}, "s3://tails/a.zarr"
    server = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(PORT)]
    with (
        tempfile.TemporaryFile("a+") as log,
        subprocess.Popen(server, stderr=log, stdout=log) as running,
    ):
        try:
            time.sleep(4)
            (files := fsspec.filesystem("s3", **options)).mkdir("tails")
            small = grid(16, 8, 4, 4)
            ps.run(small, store, progress=False, storage_options=options)
            start = log.seek(0, os.SEEK_END)
            ps.run(
                small.with_values(damping=np.r_[0.005]),
                store,
                progress=False,
                storage_options=options,
            )
            log.seek(start)
            kinds = Counter(
                kind
                for line in log
                for kind in ("GET", "HEAD", "PUT", "POST")
                if f"{kind} /" in line
            )
            files.invalidate_cache()
            objects = len(files.find(store))
        finally:
            running.kill()
    show(
        f"requests for each of {objects} objects, {dict(kinds)}",
        f"{kinds.total() / objects:.1f}",
        "<= 4",
    )


if __name__ == "__main__":
    main()
