"""A web server on loopback that serves ranges, and counts what it is asked for. The benchmarks use it too."""

import html
import re
import sys
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from subprocess import PIPE, Popen
from urllib.parse import quote, unquote, urlsplit
from urllib.request import urlopen

SIGNATURE = "Signature=s3cr3t"


class Handler(BaseHTTPRequestHandler):
    """The first step of a path picks the behaviour: open, unlisted, signed, whole or login."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    requests = sent = 0

    def log_message(self, *_):
        pass

    def answer(self, code, body=b"", **headers):
        self.send_response(code)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)
            Handler.sent += len(body)

    def do_GET(self):
        url = urlsplit(self.path)
        if url.path == "/counts":
            counts = f"{Handler.requests} {Handler.sent}".encode()
            Handler.requests, Handler.sent = 0, -len(counts)
            return self.answer(200, counts)
        Handler.requests += 1
        mode, _, name = unquote(url.path).strip("/").partition("/")
        path = self.server.root / name
        if mode == "login":
            return self.answer(200, b"<!DOCTYPE html><html>Sign in</html>", Content_Type="text/html")
        if mode == "signed" and SIGNATURE not in url.query:
            return self.answer(403)
        if path.is_dir() and mode == "open":
            names = [entry.name + "/" * entry.is_dir() for entry in path.iterdir()]
            links = "".join(f'<a href="{quote(name)}">{html.escape(name)}</a>\n' for name in ["../", *names])
            return self.answer(200, f"<html>{links}</html>".encode(), Content_Type="text/html")
        if not path.is_file():
            return self.answer(404)
        size, tag = path.stat().st_size, f'"{path.stat().st_mtime_ns}"'
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if self.command == "HEAD":
            return self.answer(200, Content_Length=size, ETag=tag, Accept_Ranges="bytes")
        if not wanted or mode == "whole":
            return self.answer(200, path.read_bytes(), ETag=tag)
        start, end = int(wanted[1]), min(int(wanted[2] or size), size - 1)
        if start >= size:
            return self.answer(416)
        with path.open("rb") as file:
            file.seek(start)
            return self.answer(
                206, file.read(end - start + 1), ETag=tag, Content_Range=f"bytes {start}-{end}/{size}"
            )

    do_HEAD = do_GET


@contextmanager
def serving(root):
    """Yields its URL. It is a process of its own, since GDAL may hold this one's interpreter lock."""
    with Popen([sys.executable, "-P", __file__, str(root)], stdout=PIPE, text=True) as process:
        try:
            yield f"http://127.0.0.1:{int(process.stdout.readline())}"
        finally:
            process.kill()


def counts(url):
    """The requests and the bytes sent since the last call."""
    with urlopen(f"{url}/counts") as response:
        return tuple(map(int, response.read().split()))


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.root, server.handle_error = Path(sys.argv[1]), lambda *_: None
    print(server.server_port, flush=True)
    server.serve_forever()
