"""Who may ask, what they may ask for, and how the server starts and stops."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from scan_files import dxchange_file, refusal, tiff_folder
from viewing import Client, viewer_of

from tomopy_fastbp import scan
from tomopy_fastbp._viewer import viewer as launch
from tomopy_fastbp._viewer.answers import Answers
from tomopy_fastbp._viewer.queue import Queue

ROUTES = [
    ("/", None),
    ("/main.js", None),
    ("/scan", None),
    ("/progress", None),
    ("/image/slice", {}),
]


@pytest.fixture
def client(serve, tmp_path):
    return serve(dxchange_file(tmp_path / "s.h5"))


@pytest.mark.parametrize(
    "query", ["", "token=", "token=wrong", "token=%C3%A9", "launch=", "launch=x"]
)
def test_every_route_needs_the_token(client, query):
    for path, form in ROUTES:
        status, body, _ = client.request(path, form, query)
        assert status == 403 and b"token" in body


def test_the_host_must_be_this_machine(client):
    for host in ("example.org", "localhost.example.org:80", "127.0.0.1.example.org"):
        assert {client.request(*route, headers={"Host": host}).status for route in ROUTES} == {403}
    assert client.request("/", headers={"Host": "localhost:9000"}).status == 200  # a tunnel's port


def test_it_listens_on_loopback_only(client):
    port = client.address.port
    listening = [c for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN]
    assert [c.laddr.ip for c in listening if c.laddr.port == port] == ["127.0.0.1"]


def test_only_the_pages_files_are_served(client):
    assert "default-src 'none'" in client.request("/").headers["Content-Security-Policy"]
    for path in ("/../server.py", "/%2e%2e/server.py", "/s.h5", "/page/main.js"):
        assert client.request(path).status == 404


def test_the_browser_gets_a_code_that_works_once(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(launch, "_open_browser", opened.append)
    with scan.view(dxchange_file(tmp_path / "s.h5"), block=False) as viewer:
        client, code = Client(viewer.url), opened[0].partition("?")[2]
        assert client.address.query not in opened[0]
        assert viewer.url.endswith(client.request("/", query=code).headers["Location"])
        assert client.request("/", query=code).status == 403


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"row": "6"}, "the row must be a whole number from 0 to 5"),
        ({"row": "1.5"}, "the row must be"),
        ({"axis": "nan"}, "the axis must be a number"),
        ({"axis": "1e9"}, "the axis must be a number"),
        ({"tilt": "11"}, "from -10 to 10"),
        ({"algorithm": "sirt", "num_iter": "501"}, "from 1 to 500"),
        ({"algorithm": "gridrec"}, "algorithm"),
        ({"filter": "custom"}, "filter"),
        ({"stripe": "tomopy.remove_ring"}, "stripe"),
        ({"stripe": "remove_all_stripe", "remove_all_stripe.la_size": "1e6"}, "from 1 to 10000"),
        ({"paganin": "on", "energy": "20keV"}, "needs distance and pixel_size"),
        ({"paganin": "on", "energy": "20", "distance": "1m", "pixel_size": "1um"}, "unit"),
        ({"reg_par": "1" * 250}, "at most 200 characters"),
    ],
)
def test_a_bad_setting_is_named_and_the_server_lives_on(client, settings, words):
    assert words in client.refusal(**settings)
    assert client.image()[0].shape == (64, 64)


def test_a_request_cannot_name_a_size_or_a_file(client):
    image, facts = client.image(num_gridx="90000", flats="other.h5", path="other.h5")
    assert image.shape == (64, 64) and "other" not in facts["command"]
    assert "from 0 to 119" in client.refusal("projection", view="120")


def test_a_scan_that_has_gone_is_an_error_in_words(client, tmp_path):
    client.image(row="0")
    (tmp_path / "s.h5").rename(tmp_path / "moved.h5")
    assert "s.h5" in client.refusal(row="5", axis="30")
    (tmp_path / "moved.h5").rename(tmp_path / "s.h5")
    assert client.image(row="5", axis="30")[0].any()


def test_it_writes_nothing(serve, tmp_path, monkeypatch):
    folder = tiff_folder(tmp_path / "s")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def state():
        return {path: path.stat().st_mtime_ns for path in (tmp_path, *tmp_path.rglob("*"))}

    before = state()
    client = serve(scan.Scan(folder, prep=["remove_stripe_ti", "retrieve_phase"]))
    assert all(client.image(kind)[0].any() for kind in ("slice", "sinogram", "projection"))
    assert state() == before


def test_overtaken_requests_are_dropped(client, monkeypatch):
    answer, started, go_on = Answers.answer, [], threading.Event()

    def held_up(self, kind, form, progress):
        started.append(form["axis"])
        progress("busy", 1, 2)
        go_on.wait(60)
        return answer(self, kind, form, progress)

    def ask(axis, page="one"):
        query = f"{client.address.query}&page={page}"
        return client.request("/image/slice", client.start | {"axis": axis}, query).status

    def wait_for(progress):
        while json.loads(client.request("/progress").body)["progress"] != progress:
            time.sleep(0.01)

    def counted(*arguments):
        queued = submit(*arguments)
        submitted.append(queued)
        return queued

    submit, submitted = Queue.submit, []
    monkeypatch.setattr(Queue, "submit", counted)
    monkeypatch.setattr(Answers, "answer", held_up)
    with ThreadPoolExecutor(4) as pool:
        replies = [pool.submit(ask, "30")]
        wait_for(["busy", 1, 2])
        replies += [pool.submit(ask, *request) for request in (["31"], ["31"], ["32", "two"])]
        wait_for(["waiting", 0, 0])
        while len(submitted) < 4:
            time.sleep(0.01)
        go_on.set()
        statuses = [reply.result() for reply in replies]
    assert statuses[0] == 409 and sorted(statuses[1:3]) == [200, 409] and statuses[3] == 200
    assert sorted(started) == ["30", "31", "32"]


def test_closing_frees_the_port(tmp_path):
    with viewer_of(dxchange_file(tmp_path / "s.h5")) as viewer:
        port = Client(viewer.url).address.port
        assert "give another --port" in refusal("view", tmp_path / "s.h5", "--port", port)
    socket.create_server(("127.0.0.1", port)).close()


def test_bad_starting_values_are_refused_before_it_serves(tmp_path):
    path = dxchange_file(tmp_path / "s.h5")
    assert "missing.h5" in refusal("view", tmp_path / "missing.h5")
    assert "--port" in refusal("view", path, "--port", 70000)
    assert "filter" in refusal("view", path, "--filter", "han")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM to catch")
def test_the_command_prints_its_address_and_stops_on_a_signal(tmp_path):
    command = sys.executable, "-m", "tomopy_fastbp", "view", dxchange_file(tmp_path / "s.h5")
    flags = "--no-browser", "--rotation-axis", "30", "--filter", "parzen"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *flags], **pipes) as process:
        try:
            url = next(line.split()[-1] for line in process.stdout if "http://" in line)
            assert "--rotation-axis 30 --filter parzen" in Client(url).image()[1]["command"]
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=60)[1] == "fastbp: interrupted\n"
