"""Studies and small tools that several test files use."""

import functools
import http.server
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import contextmanager
from unittest import mock

import dask
import numpy as np
import pytest
import xarray as xr

import pdsweep as ps

SEA = ps.PiersonMoskowitz(q=1.582e-4, shift=1.0, cutoff=7.0)
QUANTITIES = ["displacement", "velocity", "acceleration"]
ATTACHMENT = {"attachment_mass": 1.0, "attachment_damping": 1.0, "attachment_stiffness": 0.1}
COMMAND = [sys.executable, "-m", "pdsweep"]


def study(
    damping=0.2,
    stiffness=1.0,
    *,
    structure=None,
    background=SEA,
    ensemble=None,
    output=None,
    **impulses,
):
    return ps.Study(
        structure=structure or ps.Oscillator(damping=damping, stiffness=stiffness),
        background=background,
        impulses=ps.Impulses(**{"rate": 1e-3, "magnitude": 0.1, "spread": 0.0143} | impulses),
        output=output,
        ensemble=ensemble,
    )


def small_grid(**options):
    return study([0.1, 0.5, 2], [0.5, 1, 4], rate=[1e-3, 5e-3], magnitude=[0.05, 0.1], **options)


def solved(*arguments, **options):
    """A study's results in memory, without its cell dimensions of length 1."""
    made = study(*arguments, **options)
    ds = ps.sweep(made).compute(scheduler="synchronous")
    return ds.squeeze([dim for dim in made.space.axes if ds.sizes[dim] == 1])


def results(ds):
    """What the solvers made, as plain arrays by name."""
    names = [name for name in ds.variables if name not in ds.dims and "member" not in ds[name].dims]
    return {name: ds[name].values for name in names if name != "stored_members"}


def assert_same_results(a, b):
    a, b = results(a), results(b)
    assert a.keys() == b.keys()
    for name in a:
        np.testing.assert_array_equal(a[name], b[name], err_msg=name)


def along(dim, values):
    return xr.DataArray(np.array(values, float), dims=dim)


@contextmanager
def nothing_computed():
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        yield


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def in_process(*arguments):
    """A command's exit status, without the seconds that a new interpreter takes to start."""
    from pdsweep import cli

    with (
        mock.patch.object(sys, "argv", ["pdsweep", *map(str, arguments)]),
        mock.patch.object(warnings, "formatwarning"),
        pytest.raises(SystemExit) as stop,
    ):
        cli.main()
    return stop.value.code


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=120, pause=0.01):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def process(*arguments, **options):
    running = subprocess.Popen(
        list(map(str, arguments)), **{"stderr": subprocess.DEVNULL} | options
    )
    try:
        yield running
    finally:
        running.kill()
        running.communicate()


@contextmanager
def file_server(folder, fault=lambda path: None):
    """Yields a plain file server's URL, and the list of paths that it is asked for.

    `fault` may answer a path with an HTTP status, or "cut" to hang up half-way.
    """
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            if not (answer := fault(self.path)):
                return super().send_head()
            self.send_response(200 if answer == "cut" else answer)
            self.send_header("Content-Length", "100" if answer == "cut" else "0")
            self.end_headers()

        def log_message(self, *_):
            asked.append(self.path)

    class Server(http.server.ThreadingHTTPServer):
        request_queue_size = 128

    with Server(("127.0.0.1", 0), functools.partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


@contextmanager
def s3_server():
    """Yields the options for a local S3 server, which has the bucket `tails`."""
    import fsspec

    port = free_port()
    with process(
        sys.executable,
        "-m",
        "moto.server",
        "-H",
        "127.0.0.1",
        "-p",
        port,
        stdout=subprocess.DEVNULL,
    ):
        wait_for(lambda: listening(port))
        options = {"endpoint_url": f"http://127.0.0.1:{port}"}
        fsspec.filesystem("s3", **options).mkdir("tails")
        yield options
