"""The page of `--web`. Every connection here is to the scan that the test started."""

import base64
import http.client
import json
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from tones import BLOCK, tones

from pysense.scan.reading import ArrayRecording
from pysense.scan.scanner import Scanner
from pysense.scan.web.server import WebServer
from pysense.scan.web.view import View

OFFLINE = (
    "--no-proxy-server",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def port_of(process):
    return int(re.search(rb"http://127\.0\.0\.1:(\d+)/", process.stderr.readline())[1])


def request(port, path="/state", method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers


def state_at(port, position):
    for _ in range(1200):
        if (state := json.loads(request(port)[1]))["position"] >= position:
            return state
        time.sleep(0.05)
    pytest.fail("the scan did not get there")


@pytest.fixture(scope="module")
def server():
    with WebServer(View(Scanner(ArrayRecording(tones(4), None, None)))) as server:
        yield server


def test_it_is_bound_to_loopback_and_loads_nothing_from_elsewhere(server):
    address, port = server.socket.getsockname()
    assert address == "127.0.0.1"
    for path in ("/", "/page.js", "/page.css", "/state"):
        status, body, headers = request(port, path)
        assert status == 200 and b"://" not in body and b"innerHTML" not in body
        assert headers["Content-Security-Policy"].startswith("default-src 'none'")


@pytest.mark.parametrize(
    ("asked", "status"),
    [
        ({"Host": "localhost:9000"}, 200),
        ({"Host": "example.org"}, 403),
        ({"Host": "localhost.example.org"}, 403),
        ({"Host": ""}, 403),
        ({"path": "/view.py"}, 404),
        ({"path": "/../scanner.py"}, 404),
        ({"method": "POST"}, 501),
    ],
)
def test_it_answers_only_reads_of_its_own_pages_under_its_own_name(server, asked, status):
    assert request(server.server_address[1], **asked)[0] == status


def test_a_port_in_use_gets_one_line(server, scan):
    tones(4).tofile("air.cf32")
    _, err = scan(f"air.cf32 --web {server.server_address[1]}", status=2)
    assert "in use" in err and err.count("\n") == 1


def test_a_pipe_scrolls_and_stalled_browsers_hold_nothing_up(started):
    iq = tones(600, (500, 520, 96), (560, 600, 30))
    with started("-", "--format", "cf32", "--rate", "102.4k", "--web") as process, ExitStack() as browsers:
        port = port_of(process)
        for sent in (b"", b"GET /sta", b"GET /state HTTP/1.0\r\nHost: localhost\r\n\r\n"):
            browsers.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(sent)
            with socket.create_connection(("127.0.0.1", port)) as closed_at_once:
                closed_at_once.sendall(sent)
        process.stdin.write(iq.tobytes())
        process.stdin.flush()
        state = state_at(port, len(iq))
        process.stdin.close()
        assert process.wait(60) == 0 and process.stderr.read() == b""
    assert [(one["label"], one["bin_first"]) for one in state["detections"]] == [("burst", 96), ("ongoing", 30)]
    assert np.mean(state["floor_db"]) == pytest.approx(-30, abs=0.3)
    lines = np.frombuffer(base64.b64decode(state["waterfall"]), np.uint8).reshape(512, 128)
    assert (state["top"], state["line_samples"]) == (len(iq), BLOCK)
    assert np.flatnonzero(lines[:, 96] > 200).tolist() == list(range(80, 100))


def test_chromium_draws_a_file_and_shows_its_name_as_text(started, tmp_path):
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    tones(200, (50, 100, 96)).tofile(name := "<b>bold&amp;_868M_1024k.cf32")
    with started("--web", name) as process:
        port = port_of(process)
        assert b"Ctrl-C" in process.stderr.readline()
        browser = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path}/profile"]
        look = ["--virtual-time-budget=2000", "--window-size=1200,700", "--screenshot=page.png", "--dump-dom"]
        command = [*browser, *OFFLINE, *look, f"http://127.0.0.1:{port}/"]
        page = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert "&lt;b&gt;bold&amp;amp;" in page and "<b>" not in page
    assert "ended: 1 detection in 0.40 s" in page and "<td>868.256 MHz</td>" in page
    red, green, blue = np.moveaxis(imread(Path("page.png"))[200:, :700, :3], 2, 0)
    tone, box = (red > 0.8) & (green > 0.8) & (blue < 0.3), (red > 0.6) & (green < 0.5)
    assert 60 < tone.any(axis=1).sum() < 140  # a quarter of the waterfall's height
    assert abs(box.any(axis=1).sum() - tone.any(axis=1).sum()) < 8
