"""GDAL's names for a URL: `/vsicurl/URL`, and `/vsicurl?option=value&url=URL`."""

import os
import re
from collections.abc import Mapping
from urllib.parse import parse_qsl, quote, urlsplit

from sar_drivers.errors import SarError
from sar_drivers.files.remote.retries import Retries

#: An option of our own, for a host that a STAC Item names and the user did not. GDAL never sees it.
NO_LOGIN = "no_login"
_NO_SIDE_FILES = "empty_dir=yes&"
_SECRET_OPTIONS = ("cookie", "proxyuserpwd", "header.")
_NAME = re.compile(r'/vsicurl(?:/|\?[^\s<>"}]*?url=)[^\s<>"}]+')
#: The parameters with which S3, CloudFront, Google Cloud Storage and Azure sign a link. None picks an object.
_SIGNING = re.compile(
    r"x-(amz|goog)-.*|signature|expires|policy|key-pair-id|awsaccesskeyid|googleaccessid"
    r"|s(ig|e|t|p|pr|v|r|koid|ktid|kt|ke|ks|kv)",
    re.IGNORECASE,
)


def parse(name: str) -> tuple[str, dict[str, str]]:
    """The URL and the options."""
    if not name.startswith("/vsicurl?"):
        return name.removeprefix("/vsicurl/"), {}
    options = {
        key if key.startswith("header.") else key.lower(): value
        for key, value in parse_qsl(name.partition("?")[2])
    }
    if "url" not in options:
        raise SarError("/vsicurl: its options should include url=")
    if "header_file" in options:  # a VRT must open from any working directory
        options["header_file"] = os.path.abspath(options["header_file"])
    return options.pop("url"), options


def origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


def join(url: str, options: Mapping[str, str]) -> str:
    url = url.replace(" ", "%20")
    if not options:
        return f"/vsicurl/{url}"
    # The URL comes last and keeps its slashes, since GDAL takes a folder and a suffix from the name.
    path, mark, query = url.partition("?")
    pairs = [f"{quote(key)}={quote(value, safe='')}" for key, value in options.items()]
    return f"/vsicurl?{'&'.join(pairs)}&url={quote(path, safe='/:')}{quote(mark + query, safe='')}"


def for_pixels(url: str, retries: Retries, options: Mapping[str, str]) -> str:
    """A name with which any GDAL retries, and asks for no side files: servers answer those in odd ways."""
    ours = {"empty_dir": "yes", "max_retry": str(retries.most), "retry_delay": f"{retries.first_wait_s:g}"}
    return join(url, ours | {key: value for key, value in options.items() if key != NO_LOGIN})


def with_side_files(name: str) -> str:
    """A `gdal_name` for a user's own raster, whose place may be in a world file or an `.aux.xml`."""
    return name.replace(f"/vsicurl?{_NO_SIDE_FILES}", "/vsicurl?")


def secrets_of(url: str, options: Mapping[str, str]) -> set[str]:
    """Its query, its passwords, its cookies and its headers."""
    parts = urlsplit(url)
    passwords = [address for address in (parts.netloc, options.get("proxy", "")) if "@" in address]
    given = [f"{key}={value}" for key, value in options.items() if key.startswith(_SECRET_OPTIONS)]
    return {parts.query, *passwords, *given} - {""}


def secrets_in(text: str) -> set[str]:
    """Those of all the names in a text."""
    return {secret for name in _NAME.findall(text) for secret in secrets_of(*parse(name))}


def without_signature(name: str) -> str:
    """What stays the same when a signed link is renewed."""
    path, _, query = parse(name)[0].partition("?")
    kept = [pair for pair in query.split("&") if not _SIGNING.fullmatch(pair.partition("=")[0])]
    return f"{path}?{'&'.join(kept)}"
