"""Oversized and absurd inputs are refused at once, with their true cause."""

import csv
import http.server
import pickle
import threading
from functools import reduce

import numpy as np
import pytest
import xarray as xr
from support import file_server, in_process, study

import pdsweep as ps

TABLES = """
[structure]
natural_frequency = {frequency}
damping_ratio = 0.1
[impulses]
rate = {rate}
amplitude = "5 g"
pulse_length = "11 ms"
[output]
solvers = "sampled"
"""


@pytest.mark.parametrize(
    ("frequency", "rate", "message"),
    [
        (10, '"6 / ms"', "impacts overlap, over the limit of 100"),
        (10, f'"6 / {"(" * 9}minute^8{")^8" * 9}"', "powers pass the limit of 64"),
        ("[" * 3000 + "]" * 3000, 1, "over 16 deep"),
        ("{a=" * 3000 + "1" + "}" * 3000, 1, "over 16 deep"),
        ("[" * 40 + "]" * 40, 1, "over 16 deep"),
        ("1" * 5000, 1, "over 300 digits"),
        ("1" * 500, 1, "over 300 digits"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_study_file(frequency, rate, message, tmp_path, capsys):
    (tmp_path / "a.toml").write_text(TABLES.format(frequency=frequency, rate=rate))
    assert in_process("run", tmp_path / "a.toml", "-o", tmp_path / "a.zarr") == 2
    assert message in capsys.readouterr().err and not (tmp_path / "a.zarr").exists()


def test_the_same_in_python():
    for value in (reduce(lambda inner, _: [inner], range(5000), 1), 10**5000):
        with pytest.raises(ps.InputError, match=r"structure\.damping: .*over"):
            ps.Oscillator(damping=value, stiffness=1)


def test_a_record(tmp_path):
    values = np.random.default_rng(0).normal(size=1000)
    with pytest.raises(ps.InputError, match="from 1e-6 to 1e9"):
        ps.fit(values, sample_rate=1e300)
    with pytest.raises(ps.InputError, match=r"Sample 501 .* is 3\.4e\+38"):
        ps.fit(np.insert(values, 500, 3.4e38), sample_rate=100)
    np.savetxt(tmp_path / "a.csv", np.ones((3, 100_000)), delimiter=",")
    with pytest.raises(ps.InputError, match="over 1000 columns"):
        ps.read_record(tmp_path / "a.csv")


def test_what_is_valid_but_odd_says_so():
    with pytest.warns(UserWarning, match="pile up"):
        ps.sweep(study(rate=2, pulse_length=1))
    with pytest.warns(UserWarning, match="peaks are NaN: .*rarer than the solver resolves"):
        ps.sweep(study(output={"duration": 1e20})).peak.compute()
    soft = ps.Oscillator(damping=0.3, stiffness=1, cubic=-200)
    with pytest.warns(UserWarning, match="member is NaN, since"):
        ps.sweep(study(structure=soft, ensemble={"members": 1})).ensemble_max.compute()


def test_a_carriage_return_in_a_label_starts_no_row(tmp_path):
    labels = {"design": ["a\r=1+1", "b;=2"]}
    ps.run(study(xr.DataArray([0.2, 0.4], labels)), tmp_path / "a.zarr", progress=False)
    ps.export(tmp_path / "a.zarr", tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert {row["design"] for row in csv.DictReader(file)} == set(labels["design"])


def test_a_remote_zip_travels_to_a_worker_and_http_takes_the_proxy(archive, tmp_path, monkeypatch):
    from pdsweep.archive import source

    ps.export(archive, tmp_path / "a.zip")
    with file_server(tmp_path) as (url, asked):
        sent = pickle.dumps(ps.open_archive(f"{url}/a.zip").level)
        monkeypatch.setattr(source, "_fetched", {})  # as on another machine
        assert pickle.loads(sent).notnull().all() and asked.count("/a.zip") == 2
    with file_server(tmp_path, fault=lambda path: 404) as (proxy, asked):
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.delenv("no_proxy", raising=False)
        with pytest.raises(ps.InputError, match="no archive"):
            ps.open_archive("http://127.0.0.1:9/a.zarr")
        assert asked[0].startswith("http://127.0.0.1:9/a.zarr")


@pytest.mark.parametrize(
    ("status", "code", "message"),
    [(403, "InvalidAccessKeyId", "access key"), (507, "XMinioStorageFull", "store is full")],
)
def test_what_an_s3_server_refuses_is_named(status, code, message):
    class Refusing(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = f"<Error><Code>{code}</Code><Message>No.</Message></Error>".encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        options = {"endpoint_url": f"http://127.0.0.1:{server.server_port}"}
        for use in (ps.info, lambda *at, **more: ps.run(study(), *at, **more)):
            with pytest.raises(ps.InputError, match=message):
                use("s3://tails/a.zarr", storage_options=options)
        server.shutdown()
