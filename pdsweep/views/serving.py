"""The explorer as a web server."""

import socket
import sys

import panel as pn
import xarray as xr

from pdsweep.errors import InputError
from pdsweep.views.explorer import explore


def serve(ds: xr.Dataset, address: str, port: int, browser: bool) -> None:
    """Serve until interrupted. Every script and style comes from this server."""
    try:
        with socket.create_server((address, port)) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        raise InputError(
            f"Cannot listen on {address}:{port} ({error.strerror}). Give another --port "
            "or --address."
        ) from None
    names = [
        address,
        "localhost",
        *([socket.gethostname(), socket.getfqdn(), "127.0.0.1"] if address == "0.0.0.0" else []),
    ]
    server = pn.serve(
        lambda: explore(ds),
        address=address,
        port=port,
        title="pdsweep",
        start=False,
        show=False,
        verbose=False,
        websocket_origin=[f"{name}:{port}" for name in names],
    )
    server.start()
    print(f"Exploring at http://{address}:{port}/ (Ctrl-C stops it)", file=sys.stderr, flush=True)
    if browser:
        server.io_loop.add_callback(server.show, "/")
    server.io_loop.start()
