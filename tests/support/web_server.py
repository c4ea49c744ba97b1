"""A folder on a loopback web server, which keeps a log and can be made to misbehave."""

import contextlib
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote, unquote


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    @property
    def bytes(self):
        return sum(request.size for request in self.log)

    def handle_error(self, *_):
        """A client may hang up at any time."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        server, (path, _, query) = self.server, self.path.partition("?")
        request = SimpleNamespace(path=unquote(path), query=query, headers=self.headers, size=0)
        server.log.append(request)
        time.sleep(server.delay)
        fault = server.fault(request)
        if fault == "reset":
            self.close_connection = True
            return
        is_refused = isinstance(fault, tuple)
        status, headers, body = fault if is_refused else self.content(request.path)
        request.size = len(body)
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "short" else body)
        self.close_connection |= fault == "short"

    def content(self, path):
        file = self.server.folder / path.lstrip("/")
        if file.is_dir() and self.server.lists:
            if not path.endswith("/"):
                return 301, {"Location": f"{quote(path)}/"}, b""
            names = (quote(item.name) + "/" * item.is_dir() for item in file.iterdir())
            links = "".join(f'<a href="{name}">x</a>' for name in ["../", "?C=N", *names])
            return 200, {"Content-Type": "text/html"}, links.encode()
        if not file.is_file():
            return 404, {}, b""
        size, headers = file.stat().st_size, {"ETag": f'"{file.stat().st_mtime_ns}"'}
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not (asked and self.server.ranges):
            return 200, headers, file.read_bytes()
        start, stop = int(asked[1]), min(int(asked[2]) + 1, size)
        if start >= stop:
            return 416, headers, b""
        with file.open("rb") as opened:
            opened.seek(start)
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
            return 206, headers, opened.read(stop - start)

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def serve(folder, *, delay=0, fault=lambda request: None, ranges=True, lists=False):
    """`fault` may give "reset", "short", or the (status, headers, body) to answer with."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        vars(server).update(folder=Path(folder), delay=delay, fault=fault, log=[])
        vars(server).update(
            ranges=ranges, lists=lists, url=f"http://127.0.0.1:{server.server_port}"
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
