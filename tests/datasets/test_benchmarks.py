import csv
import hashlib
import http.server
import socket
import threading

import numpy as np
import pytest

from jsspjax import InputError, InputWarning, load_benchmark, read
from jsspjax.datasets import downloads
from jsspjax.datasets.catalogue import catalogue
from tests.instances import TOY, TOY_TEXT


def test_ta01_begins_as_taillard_published_it():
    (instance,) = load_benchmark("ta01")
    assert instance.jobs[0][:3] == [(6, 94), (12, 66), (4, 10)]
    assert (instance.durations.sum(), instance.best_known) == (11671, 1231)


@pytest.mark.slow
def test_regenerated_and_local_instances_match_the_reference(reference, monkeypatch):
    monkeypatch.setenv("JSSPJAX_DATA", str(reference / "instances"))
    rows = list(csv.DictReader((reference / "best_known.csv").read_text().splitlines()))
    for row in rows:
        (instance,) = load_benchmark(row["name"])
        assert instance.best_known == int(row["upper_bound"])
        if row["family"] == "ta":
            assert instance == read(reference / "instances" / f"{row['name']}.txt")
    assert len(rows) == 244


def test_sets_ranges_and_unknown_names():
    assert len(load_benchmark("taillard")) == 80
    assert [i.name for i in load_benchmark("TA09-ta11")] == ["ta09", "ta10", "ta11"]
    for name, cause in [("ta81", "no such"), ("ta05-ta01", "lower number"), ("nope", "gaussian")]:
        with pytest.raises(InputError, match=cause):
            load_benchmark(name)


def test_the_papers_sets_follow_its_laws():
    gaussian = load_benchmark("gaussian_30x25")
    assert len(gaussian) == 100
    assert all(np.array_equal(i.machines, gaussian[0].machines) for i in gaussian)
    durations = np.concatenate([instance.durations for instance in gaussian])
    assert (durations.mean(), durations.std()) == pytest.approx((100, 10), abs=0.2)
    assert gaussian[0].num_operations / 30 == pytest.approx(1 + 24 * 0.7, abs=1.2)
    assert len(load_benchmark("uniform")) == 600


def test_the_papers_sets_never_change():
    names = ("gaussian_30x25", "poisson_30x25", "uniform_6x6")
    totals = [round(float(load_benchmark(name)[99].durations.sum()), 2) for name in names]
    assert totals == [54440.52, 51304.0, 1872.0]


@pytest.fixture
def upstream(monkeypatch, tmp_path):
    """A server of our own, where ft06 is the toy instance."""
    served = {"body": TOY_TEXT.encode(), "paths": []}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served["paths"].append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(served["body"])

    server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setattr(downloads, "_UPSTREAM", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("JSSPJAX_CACHE", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    entry = catalogue()["downloads"]["ft"]["ft06"]
    monkeypatch.setitem(entry, "sha256", hashlib.sha256(served["body"]).hexdigest())
    yield served
    server.shutdown()
    server.server_close()


def test_a_download_is_pinned_cached_and_mended(upstream, tmp_path):
    assert load_benchmark("ft06") == load_benchmark("ft06") == [TOY]
    path = f"/{catalogue()['commit']}/jobshop/instances/text/FisherThompson1963/ft06.txt"
    assert upstream["paths"] == [path]
    (tmp_path / "instances" / "ft06.txt").write_text("1 1\n0 1\n")
    assert load_benchmark("ft06") == [TOY]


def test_a_download_with_another_sum_is_discarded(upstream, tmp_path):
    upstream["body"] = b"1 1\n0 1\n"
    with pytest.raises(InputError, match="SHA-256"):
        load_benchmark("ft06")
    assert not list(tmp_path.rglob("ft06.txt"))


def test_offline_the_error_names_the_local_folder(upstream, monkeypatch):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        monkeypatch.setattr(downloads, "_UPSTREAM", f"http://127.0.0.1:{refusing.getsockname()[1]}")
        with pytest.raises(InputError, match=r"offline\? Set JSSPJAX_DATA"):
            load_benchmark("ft06")


def test_a_local_folder_replaces_the_download(upstream, monkeypatch, write):
    monkeypatch.setenv("JSSPJAX_DATA", str(write(TOY_TEXT, "la01.txt").parent))
    with pytest.warns(InputWarning, match="not byte for byte"):
        assert load_benchmark("la01") == [TOY]
    with pytest.raises(InputError, match=r"la02\.txt"):
        load_benchmark("la02")
    assert not upstream["paths"]
