"""Serves a `View` to this computer alone. Each browser has its own thread, so the scan never waits for one."""

import json
import re
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any

from pysense.scan.web.view import View

_ADDRESS = "127.0.0.1"
# Another site can point its own name at this address, but the browser then sends that name. A tunnel has any port.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.ASCII | re.IGNORECASE)
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class WebServer(socketserver.ThreadingTCPServer):
    """Serves from when it is made until its `with` block ends. Port 0 is any that is free."""

    daemon_threads = allow_reuse_address = True
    request_queue_size = 64

    def __init__(self, view: View, port: int = 0) -> None:
        try:
            super().__init__((_ADDRESS, port), _Handler)
        except OSError as error:
            raise OSError(f"cannot serve on port {port}: {error.strerror}; give --web another, or none") from None
        self.view, self.url = view, f"http://{_ADDRESS}:{self.server_address[1]}/"
        self.watched, self.end_seen = False, threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Pass over a browser that went away."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10  # seconds that a silent browser keeps its thread

    def do_GET(self) -> None:
        hosts, path = self.headers.get_all("Host", []), self.path.partition("?")[0]
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0].strip()):
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.url} instead")
        elif path == "/state":
            self.server.watched, state = True, self.server.view.state()
            self._send(json.dumps(state).encode(), "application/json")
            if state["finished"]:
                self.server.end_seen.set()
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send(resources.files("pysense.scan.web").joinpath(name).read_bytes(), kind)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """Keep requests out of the scan's output."""

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        for name, value in (_HEADERS | {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
