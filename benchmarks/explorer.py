"""The explorer on a 100,000-cell archive, in Chromium. Needs the test extra."""

import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time

from common import grid, show
from playwright.sync_api import sync_playwright

import pdsweep as ps

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
# From a change of a control in the page until the map's new numbers are back in it.
ANSWER = """([title, steps]) => new Promise(resolve => {
    const document = Bokeh.documents[0]
    const map = () => [...document.all_models].findLast(one => one.name == "map")
    const corner = () => map().renderers[0].data_source.data.value[0]
    const control = [...document.all_models]
        .findLast(one => title ? one.title == title : one.type.endsWith("Slider"))
    const before = corner(), start = performance.now()
    control.value = title ? steps : control.value + steps
    const poll = () => corner() != before ? resolve(performance.now() - start) : setTimeout(poll, 2)
    poll()
})"""


def main():
    with tempfile.TemporaryDirectory() as store, sync_playwright() as playwright:
        ps.run(grid(40, 40, 8, 8), store, progress=False)
        page = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=FLAGS
        ).new_page()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        command = [
            sys.executable,
            "-m",
            "pdsweep",
            "explore",
            store,
            "--no-browser",
            "--port",
            str(port),
        ]
        start = time.perf_counter()
        with subprocess.Popen(command, stderr=subprocess.PIPE) as server:
            try:
                server.stderr.readline()
                ready = time.perf_counter()
                page.goto(f"http://127.0.0.1:{port}/")
                page.wait_for_selector("canvas")
                show("starting the server", f"{ready - start:.1f} s")
                show(
                    "first view, from opening the page",
                    f"{time.perf_counter() - ready:.1f} s",
                    "< 5",
                )
                moves = {
                    "a slider": [(None, 1), (None, -1), (None, -1), (None, -1), (None, -1)],
                    "the quantity": [
                        ("quantity", one) for one in ("velocity", "acceleration", "displacement")
                    ],
                    "the measure, which reads other chunks": [
                        ("measure", "level"),
                        ("measure", "kurtosis"),
                    ],
                }
                for name, steps in moves.items():
                    times = [
                        page.wait_for_timeout(1000) or page.evaluate(ANSWER, list(one))
                        for one in steps
                    ]
                    show(
                        f"{name}: median, slowest",
                        f"{statistics.median(times):.0f}, {max(times):.0f} ms",
                        "< 200",
                    )
            finally:
                server.kill()


if __name__ == "__main__":
    main()
