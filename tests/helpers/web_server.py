"""A web server on loopback that acts as the hosts of data do, and fails on demand. Benchmarks use it too."""

import base64
import gzip
import html
import json
import re
import ssl
import sys
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from subprocess import PIPE, Popen
from urllib.parse import parse_qs, quote, unquote, unquote_plus, urlencode, urlsplit
from urllib.request import ProxyHandler, build_opener

SECRET = "s3cr3t"
SIGNATURE = f"Signature={SECRET}"
BASIC = "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode()
#: The modes that want a header, with its name and what it must hold.
WANTED_HEADERS = {
    "basic": ("Authorization", BASIC),
    "bearer": ("Authorization", f"Bearer {SECRET}"),
    "key": ("X-Key", SECRET),
    "cookie": ("Cookie", f"session={SECRET}"),
    "agent": ("User-Agent", "survey"),
    "payer": ("x-amz-request-payer", "requester"),
    "keyed": ("Authorization", "AWS4-HMAC-SHA256"),
    "proxied": ("Proxy-Authorization", BASIC),
}
EXPIRED = "expired-session"
PAGE = b"<!DOCTYPE html><html>Sign in</html>"


class Handler(BaseHTTPRequestHandler):
    """The first step of a path picks the behaviour: one of WANTED_HEADERS, or one of these.

    open        lists folders, which no other mode does
    unlisted    serves files
    signed      wants SIGNATURE in the query
    nohead      answers HEAD with 403
    whole       ignores ranges
    login       answers with a web page
    earthdata   sends a client without its cookie to log in on another host, `localhost`
    elsewhere   redirects to that other host
    gate        is `earthdata`, or takes a token, and then redirects to a signed link on the other host
    datapool    redirects to the `gate` of the other host
    leased      serves that signed link, until `expire`
    gzip        stores XML and JSON compressed
    query       serves from the folder that `?folder=` names
    payer       is an S3 bucket whose requester pays, and which answers 403 for what it lacks
    keyed       is an S3 bucket that wants keys; every mode refuses the session token EXPIRED
    api         answers with JSON and ignores ranges, as a STAC API does
    plus        takes `+` for a space, as S3 does
    absent-N    answers status N, or a web page for 200, where there is no file
    """

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    requests = sent = 0

    def log_message(self, *_):
        pass

    def answer(self, code, body=b"", **headers):
        self.send_response(code)
        self.server.redirects += code in (302, 307)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)
            Handler.sent += len(body)

    def do_GET(self):
        url = urlsplit(self.path)
        mode, _, name = unquote(url.path).strip("/").partition("/")
        name = unquote_plus(url.path).strip("/").partition("/")[2] if mode == "plus" else name
        query = {key: values[0] for key, values in parse_qs(url.query).items()}
        if mode in ("counts", "fail", "heard", "traffic", "expire", "delay"):
            return self.control(mode, query)
        Handler.requests += 1
        self.server.heard.append(dict(self.headers))
        self.wait()
        if self.fails(name) or self.redirects(mode, name, query) or self.refuses(mode, url.query):
            return None
        path = self.server.root / query.get("folder", "") / name
        if path.is_dir() and mode == "open":
            names = [entry.name + "/" * entry.is_dir() for entry in path.iterdir()]
            links = "".join(f'<a href="{quote(name)}">{html.escape(name)}</a>\n' for name in ["../", *names])
            return self.answer(200, f"<html>{links}</html>".encode(), Content_Type="text/html")
        if path.is_file() and mode == "api":
            return self.answer(200, path.read_bytes(), Content_Type="application/geo+json")
        if path.is_file():
            return self.send_file(path, mode)
        if mode.startswith("absent-"):
            return self.answer(int(mode.removeprefix("absent-")), PAGE, Content_Type="text/html")
        return self.answer(403 if mode == "payer" else 404)

    do_HEAD = do_GET

    def wait(self):
        self.server.waiting.add(self)
        self.server.most_waiting = max(self.server.most_waiting, len(self.server.waiting))
        time.sleep(self.server.delay_s)
        self.server.waiting.remove(self)

    def control(self, action, query):
        report = None
        if action == "traffic":
            report = [self.server.redirects, self.server.most_waiting]
            self.server.redirects = self.server.most_waiting = 0
        elif action == "expire":
            self.server.lease += 1
        elif action == "delay":
            self.server.delay_s = float(query["seconds"])
        elif action == "counts":
            report = [Handler.requests, Handler.sent]
        elif action == "heard":
            report, self.server.heard = self.server.heard, []
        else:
            report = self.server.fault.get("hits", 0)
            self.server.fault = json.loads(query["fault"])
        body = json.dumps(report).encode()
        if action == "counts":
            Handler.requests = Handler.sent = 0
        Handler.sent -= len(body)
        self.answer(200, body)

    def fails(self, name):
        fault = self.server.fault
        self.is_cut = False
        if not fault or not name.endswith(fault["suffix"]):
            return False
        fault["after"] -= 1
        if fault["after"] >= 0 or fault["hits"] >= fault["times"]:
            return False
        fault["hits"] += 1
        self.is_cut = fault["status"] == "cut"
        if fault["status"] == "page":
            self.answer(200, PAGE, Content_Type="text/html")
        elif not self.is_cut:
            self.answer(fault["status"], **fault["headers"])
        return not self.is_cut

    def redirects(self, mode, name, query):
        here, there = (f"http://{host}:{self.server.server_port}" for host in ("127.0.0.1", "localhost"))
        if self.headers["Host"].startswith("localhost") and mode != "authorize":
            here, there = there, here
        has_session = f"session={SECRET}" in self.headers.get("Cookie", "")
        if mode == "elsewhere":
            self.answer(302, Location=f"{there}/unlisted/{quote(name)}")
        elif mode == "datapool":
            self.answer(307, Location=f"{there}/gate/{quote(name)}")
        elif mode == "gate" and (has_session or self.headers.get("Authorization") == f"Bearer {SECRET}"):
            self.answer(302, Location=f"{there}/leased/{quote(name)}?lease={self.server.lease}.")
        elif mode in ("earthdata", "gate") and not has_session:
            self.answer(302, Location=f"{there}/authorize?{urlencode({'back': self.path, 'host': here})}")
        elif mode == "authorize" and self.headers.get("Authorization") != BASIC:
            self.answer(401, WWW_Authenticate='Basic realm="login"')
        elif mode == "authorize":
            self.answer(302, Location=f"{query['host']}/callback?{urlencode(query)}")
        elif mode == "callback":
            self.answer(302, Location=here + query["back"], Set_Cookie=f"session={SECRET}; Path=/")
        else:
            return False
        return True

    def refuses(self, mode, query):
        signatures = {"signed": SIGNATURE, "leased": f"lease={self.server.lease}."}
        header, wanted = WANTED_HEADERS.get(mode, ("", ""))
        if self.headers.get("X-Amz-Security-Token") == EXPIRED:
            self.answer(400, b"<Error><Code>ExpiredToken</Code><Message>It has expired.</Message></Error>")
        elif mode in ("payer", "keyed") and wanted not in self.headers.get(header, ""):
            self.answer(403)
        elif wanted not in self.headers.get(header, ""):
            self.answer(401, WWW_Authenticate=f'{"Bearer" if mode == "bearer" else "Basic"} realm="data"')
        elif mode == "login":
            self.answer(200, PAGE, Content_Type="text/html")
        elif signatures.get(mode, "") not in query or (mode, self.command) == ("nohead", "HEAD"):
            self.answer(403)
        else:
            return False
        return True

    def send_file(self, path, mode):
        size = path.stat().st_size
        headers = {"ETag": f'"{path.stat().st_mtime_ns}"'}
        packed = None
        if mode == "gzip" and path.suffix in (".xml", ".json", ".gz"):
            packed = path.read_bytes() if path.suffix == ".gz" else gzip.compress(path.read_bytes(), mtime=0)
            size = len(packed)
            headers["Content_Encoding"] = "gzip"
        if self.command == "HEAD":
            return self.answer(200, Content_Length=size, Accept_Ranges="bytes", **headers)
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if not wanted or mode == "whole":
            return self.answer(200, packed or path.read_bytes(), **headers)
        start, end = int(wanted[1]), min(int(wanted[2] or size), size - 1)
        if start >= size:
            return self.answer(416)
        with path.open("rb") as file:
            file.seek(start)
            body = packed[start : end + 1] if packed else file.read(end - start + 1)
        headers |= {"Content_Length": len(body), "Content_Range": f"bytes {start}-{end}/{size}"}
        self.close_connection |= self.is_cut
        return self.answer(206, body[: len(body) // 2] if self.is_cut else body, **headers)


@contextmanager
def serving(root, certificate=""):
    """Yields its URL. It is a process of its own, since GDAL may hold this one's interpreter lock.

    With a file that holds a certificate and its key, it speaks HTTPS.
    """
    command = [sys.executable, "-P", __file__, str(root), str(certificate)]
    with Popen(command, stdout=PIPE, text=True) as process:
        try:
            yield f"{'https' if certificate else 'http'}://127.0.0.1:{int(process.stdout.readline())}"
        finally:
            process.kill()


def _ask(url):
    with build_opener(ProxyHandler({})).open(url) as response:
        return json.load(response)


def counts(url):
    """The requests and the bytes sent since the last call."""
    return tuple(_ask(f"{url}/counts"))


def traffic(url):
    """The redirects since the last call, and the most requests that waited out their delay together."""
    return tuple(_ask(f"{url}/traffic"))


def delay(url, seconds):
    """Make each request take this much longer."""
    _ask(f"{url}/delay?seconds={seconds}")


def expire(url):
    """End the links that `gate` has signed so far."""
    _ask(f"{url}/expire")


def heard(url):
    """The headers of each request since the last call."""
    return _ask(f"{url}/heard")


def fail(url, status=None, *, after=0, times=10**9, suffix="", **headers):
    """Make requests for the names that end in `suffix` fail, once `after` of them have passed.

    `status` is a number, "cut" for half an answer, "page" for a web page, or None to fail no more.
    Returns how many requests have failed since the last call.
    """
    fault = {
        "status": status,
        "after": after,
        "times": times,
        "suffix": suffix,
        "headers": headers,
        "hits": 0,
    }
    return _ask(f"{url}/fail?{urlencode({'fault': json.dumps(fault if status else {})})}")


if __name__ == "__main__":
    ThreadingHTTPServer.request_queue_size = 64
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.root, server.handle_error = Path(sys.argv[1]), lambda *_: None
    server.fault, server.heard, server.waiting = {}, [], set()
    server.redirects = server.most_waiting = server.lease = server.delay_s = 0
    if sys.argv[2]:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(sys.argv[2])
        server.socket = context.wrap_socket(server.socket, server_side=True)
    print(server.server_port, flush=True)
    server.serve_forever()
