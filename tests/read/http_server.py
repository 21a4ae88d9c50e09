"""A server on this machine, which can be made to fail."""

import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hepcorr.read import failures


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.server.failures > 0 or self.path not in self.server.files:
            self.server.failures -= 1
            return self.send_error(503 if self.path in self.server.files else 404)
        content = self.server.files[self.path]
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "") if self.server.ranges else "")
        start, stop = (int(asked[1]), int(asked[2] or len(content)) + 1) if asked else (0, len(content))
        body = content[start:stop]
        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", str(len(body)))
        if asked:
            self.send_header("Content-Range", f"bytes {start}-{start + len(body) - 1}/{len(content)}")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(failures, "RETRY_SECONDS", (0, 0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.failures, server.url = {}, 0, f"http://127.0.0.1:{server.server_port}"
        server.ranges = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
