"""A web server."""

import html
import re
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from functools import partial
from urllib.parse import quote, unquote, urljoin, urlsplit

import requests

from sar_drivers import limits
from sar_drivers.errors import SarError
from sar_drivers.files.location import Location
from sar_drivers.files.remote import vsicurl
from sar_drivers.files.remote.http_client import HttpClient
from sar_drivers.files.remote.remote_file import BLOCK_BYTES, RefusedError, RemoteFile, Server, Status
from sar_drivers.files.remote.retries import TransientError
from sar_drivers.files.remote.settings import NO_LOGINS

_LONGEST_LISTING = 4 << 20
_PAGE_START = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+html|html|head|body)\b", re.I
)


def web_location(url: str, options: Mapping[str, str]) -> Location:
    """`options` are those of a `/vsicurl?` name."""
    try:
        server = _WebServer(url, dict(options))
    except ValueError as error:
        raise SarError(f"{url}: is no valid URL") from error
    return RemoteFile(server, server.named)


class _WebServer(Server):
    def __init__(self, url: str, options: dict[str, str]) -> None:
        self._parts = parts = urlsplit(url)
        _ = parts.port  # raises for a password with a slash in it, before anything shows it
        self._options = options
        self._client = HttpClient(url, options)
        super().__init__(unquote(parts.path).strip("/"), self._client.settings)
        self.holds_secret = bool(vsicurl.secrets_of(url, options))
        self._heads: dict[str, bytes] = {}
        self._answers_head: bool | None = None

    def __reduce__(self) -> tuple[type["_WebServer"], tuple[str, dict[str, str]]]:
        return _WebServer, (self._parts.geturl(), self._options)  # without cookies, or what it has fetched

    def _url(self, path: str) -> str:
        # A signature may cover the path as it was spelled.
        spelled = self._parts.path.rstrip("/") if path == self.named else "/" + self._quoted(path)
        return self._parts._replace(path=spelled, fragment="").geturl()

    def _quoted(self, path: str) -> str:
        """As the user's own link has it: to S3, `+` is a space, and only `%2B` a plus."""
        steps = self._parts.path.rstrip("/").split("/")
        spellings = {unquote(step): step for step in steps if "+" in step}
        safe = "+" if "+" in steps[-1] else ""
        return "/".join(spellings.get(step) or quote(step, safe) for step in path.split("/"))

    def shown(self, path: str) -> str:
        return f"{self._parts.scheme}://{self._parts.netloc.rpartition('@')[2]}/{path}"

    def address(self, path: str) -> str:
        return vsicurl.join(self._url(path), self._options)

    def gdal_name(self, path: str) -> str:
        if logins := self._client.withheld_logins:
            raise SarError(
                f"{self.shown(path)}: lies on a host that only its STAC Item names, and GDAL would send "
                f"{logins[0]} there; unset that, use `export`, or name this link yourself"
            )
        if self._answers_head is None and self.status(path):
            self._answers_head = False
            with suppress(TransientError):
                self._answers_head = self.retries.run(partial(self._ask_head, path))
        # GDAL asks for the size by HEAD, which a link that is signed for GET refuses.
        no_head = {"use_head": "no"} if self._answers_head is False else {}
        url = self._client.url_for_gdal(self._url(path))
        return vsicurl.for_pixels(url, self.retries, self._options | no_head)

    def _ask_head(self, path: str) -> bool:
        with self._client.request("HEAD", self._url(path), self.shown(path)) as response:
            size = response.headers.get("Content-Length")
            return response.status_code == 200 and size == str(self.required_status(path).size)

    def missing_gdal_settings(self, path: str) -> dict[str, str]:
        return self._client.missing_gdal_settings

    def settings_against_logins(self) -> dict[str, str]:
        emptied = {name: NO_LOGINS[name] for name in self._client.withheld_logins}
        # An empty password or token would still go out as a header, which S3 refuses.
        return emptied and emptied | {"GDAL_HTTP_AUTH": "ANYSAFE"}

    def _get(self, path: str, byte_range: str | None = None) -> AbstractContextManager[requests.Response]:
        return self._client.request("GET", self._url(path), self.shown(path), byte_range)

    def _require_ok(self, path: str, response: requests.Response) -> None:
        code = response.status_code
        if code in (401, 403, 407):
            remedy = "has the link expired?" if self._parts.query else "check your login"
            remedy = self._client.advice_on_refusal(self._url(path)) or remedy
            raise RefusedError(
                f"{self.shown(path)}: the server refuses the request (HTTP {code}); {remedy}", code
            )
        if code not in (200, 206):
            raise RefusedError(f"{self.shown(path)}: the server answers HTTP {code}", code)

    def _range_of(self, path: str, response: requests.Response, offset: int, count: int) -> tuple[bytes, int]:
        """The bytes, and the size of the whole file."""
        self._require_ok(path, response)
        shown = self.shown(path)
        answered = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        data = _body(response, count + 1, decode=False)
        if _is_page(response) and not path.endswith((".html", ".htm")):
            # Some servers call every file a page, so the content decides where there is one to go by.
            is_whole_file = answered or (offset == 0 and len(data) <= count and not _is_encoded(response))
            if not is_whole_file or (offset == 0 and _PAGE_START.match(data)):
                raise RefusedError(
                    f"{shown}: the server sends a web page instead of the file; does it want a login?"
                )
        if answered:
            start, size = int(answered[1]), int(answered[2])
        else:
            start, size = (0 if len(data) <= count else -1), len(data)
        if start != offset:
            raise SarError(f"{shown}: the server ignores range requests; download the product instead")
        if len(data) != min(count, size - offset):
            raise TransientError(
                f"{shown}: the server sent {len(data):,} bytes where {count:,} were asked for"
            )
        return data, size

    def ask_status(self, path: str) -> Status | None:
        # GET, since a signature covers one method. Its bytes are the ones that are wanted next.
        with self._get(path, f"0-{BLOCK_BYTES - 1}") as response:
            code = response.status_code
            if code in (401, 403) and path == self.named and self._client.try_the_token():
                return self.ask_status(path)
            is_folder = _is_page(response) and (
                urlsplit(response.url).path.endswith("/") or "." not in path.rpartition("/")[2]
            )
            if code in (404, 410) or (is_folder and response.ok):
                return None
            if code == 416:
                return Status(0, "")
            version = response.headers.get("ETag") or response.headers.get("Last-Modified", "")
            if code == 200 and "json" in response.headers.get("Content-Type", ""):
                # A STAC API makes its answer anew each time, and so serves no ranges.
                return self.keep_decoded(path, _body(response, limits.ANNOTATION_BYTES.most + 1), version)
            # Servers also call a .tar.gz encoded, and it is wanted as it is.
            is_packed = _is_encoded(response) and not path.lower().endswith((".gz", ".tgz"))
            if not (response.ok and is_packed and not _is_page(response)):
                self._heads[path], size = self._range_of(path, response, 0, BLOCK_BYTES)
                return Status(size, version)
        with self._get(path) as response:  # a range of an encoded file cannot be decoded
            self._require_ok(path, response)
            return self.keep_decoded(path, _body(response, limits.ANNOTATION_BYTES.most + 1), version)

    def ask_bytes(self, path: str, offset: int, count: int) -> bytes:
        if offset == 0 and count <= BLOCK_BYTES and path in self._heads:
            return self._heads[path][:count]
        with self._get(path, f"{offset}-{offset + count - 1}") as response:
            data, size = self._range_of(path, response, offset, count)
        if size != self.required_status(path).size:
            raise SarError(f"{self.shown(path)}: has changed on the server while it was read")
        return data

    def ask_listing(self, path: str) -> dict[str, bool]:
        """From an index page's links to what lies directly in the folder."""
        folder, found = f"/{quote(path)}/".replace("//", "/"), {}
        with self._get(f"{path}/".lstrip("/")) as response:
            page = _body(response, _LONGEST_LISTING) if response.ok and _is_page(response) else b""
        for link in re.findall(r"""href=["']([^"'?#:]+)["']""", page.decode(errors="replace"), re.IGNORECASE):
            target = urljoin(folder, quote(unquote(html.unescape(link))))
            name = unquote(target.removeprefix(folder)).rstrip("/")
            if target.startswith(folder) and name and "/" not in name:
                found[name] = target.endswith("/")
        return found


def _is_page(response: requests.Response) -> bool:
    return response.headers.get("Content-Type", "").startswith("text/html")


def _is_encoded(response: requests.Response) -> bool:
    return response.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip", "deflate")


def _body(response: requests.Response, most: int, *, decode: bool = True) -> bytes:
    data = bytearray()
    for part in response.raw.stream(1 << 16, decode_content=decode):
        data += part
        if len(data) >= most:
            break
    return bytes(data[:most])
