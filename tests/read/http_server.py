"""A server on this machine, which can be made to fail."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hepcorr.read import urls

FAULTS = ("503", "cut", "short", "silent")
"""A cut reply has fewer bytes than it announces, and a short one announces too few. A silent server hangs up."""


class Handler(BaseHTTPRequestHandler):
    """`files` has the bytes at each address, or the address that it redirects to.

    After `sound` more requests, the next `failures` meet the `fault`. With `each_once`, every request meets it
    too, but not when it is repeated.
    """

    def do_GET(self):
        server = self.server
        with server.lock:
            server.asked.append(self.path)
            fault = server.fault if server.sound <= 0 < server.failures else None
            server.sound, server.failures = server.sound - 1, server.failures - bool(fault)
            if server.each_once:
                server.owed ^= {request := (self.command, self.path, self.headers.get("Range"))}
                fault = server.fault if request in server.owed else None
        if fault == "stalled":
            return self.rfile.read()  # until the client gives up
        if fault == "silent":
            return None
        if fault == "503" or self.path not in server.files:
            return self.send_error(503 if fault else 404)
        if isinstance(content := server.files[self.path], str):
            self.send_response(302)
            self.send_header("Location", content)
            return self.end_headers()
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "") if server.ranges else "")
        start, stop = (int(asked[1]), int(asked[2] or len(content)) + 1) if asked else (0, len(content))
        body = content[start:stop]
        sent = body[: len(body) // 2] if fault else body
        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", str(len(sent if asked and fault == "short" else body)))
        if asked:
            self.send_header("Content-Range", f"bytes {start}-{start + len(body) - 1}/{len(content)}")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(sent)

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(urls, "RETRY_SECONDS", (0, 0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.failures, server.url = {}, 0, f"http://127.0.0.1:{server.server_port}"
        server.ranges, server.sound, server.fault, server.asked, server.lock = True, 0, "503", [], threading.Lock()
        server.each_once, server.owed = False, set()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
