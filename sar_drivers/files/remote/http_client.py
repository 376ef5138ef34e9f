"""Requests with the logins, headers, cookies and proxies that GDAL would use."""

import base64
import netrc
import os
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any
from urllib.parse import unquote, urljoin, urlsplit

import requests
import urllib3
from requests.structures import CaseInsensitiveDict

from sar_drivers.errors import SarError, cause
from sar_drivers.files.remote.retries import TRANSIENT_CODES, Retries, TransientError
from sar_drivers.files.remote.settings import (
    HEADER_FILE_SETTING,
    NO_LOGINS,
    Settings,
    gdal_setting,
    logins_in_force,
)
from sar_drivers.files.remote.vsicurl import NO_LOGIN, origin

_MOST_REDIRECTS = 20
_CONNECT_TIMEOUT_S = 15
_READ_TIMEOUT_S = 60
#: The options of `/vsicurl?` that stand for the setting `GDAL_HTTP_<OPTION>`.
_OPTIONS = (
    "connecttimeout", "cookie", "header_file", "max_retry", "proxy", "proxyuserpwd",
    "retry_codes", "retry_delay", "timeout", "unsafessl", "useragent",
)  # fmt: skip
_AUTHORITIES = ("GDAL_CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")
# ASF's datapool only hands a request on to one of the others, which is where Earthdata's token is checked.
_HOSTS_OF_ONE_LOGIN = {
    ("https", "datapool.asf.alaska.edu", 443),
    ("https", "cumulus.asf.alaska.edu", 443),
    ("https", "cumulus.asf.earthdatacloud.nasa.gov", 443),
}
# Not a refused connection, an unknown host or a bad certificate: those are the user's to mend.
_PASSING = (TimeoutError, ConnectionResetError, ConnectionAbortedError, BrokenPipeError)


class HttpClient:
    """For the host of `url`. `options` are those of a `/vsicurl?` name."""

    def __init__(self, url: str, options: Mapping[str, str]) -> None:
        self._home = urlsplit(url)
        self._options = options
        self.settings = Settings(
            {f"GDAL_HTTP_{key.upper()}": options[key] for key in _OPTIONS if key in options},
            withheld=NO_LOGINS if NO_LOGIN in options else (),
        )
        #: What a request has needed that GDAL does not do unless these are set.
        self._needed_settings: dict[str, str] = {}
        if "header_file" in options:
            self._needed_settings[HEADER_FILE_SETTING] = "YES"
        #: Where each URL last led. That is mostly a link that is signed for a while.
        self._kept_links: dict[str, str] = {}
        self._renewing = threading.Lock()
        #: For a URL that redirected to other hosts, where it first did.
        self._handed_on: dict[str, str] = {}

    @property
    def missing_gdal_settings(self) -> dict[str, str]:
        needed = self._needed_settings.items()
        return {name: value for name, value in needed if not _is_set(name, value)}

    @property
    def withheld_logins(self) -> list[str]:
        """The settings that GDAL would send to this host, although they were not given for it."""
        return logins_in_force() if NO_LOGIN in self._options else []

    def url_for_gdal(self, url: str) -> str:
        """GDAL drops a login at any redirect to another host, so it starts at the one that wants it."""
        target = self._handed_on.get(url)
        return target if target and self._has_login() and self._shares_login(target) else url

    def advice_on_refusal(self, url: str) -> str:
        """Why a login that the user has set did not reach the host that refused. It may be empty."""
        if names := self.withheld_logins:
            return f"{names[0]} is not sent to a host that only an Item names, so name this link yourself"
        target = self._handed_on.get(url, url)
        # Not a page to log in on, and not a signed link.
        is_moved = target.rpartition("/")[2] == url.rpartition("/")[2]
        if is_moved and self._has_login() and not self._shares_login(target):
            return (
                f"it redirects to {target} where your login does not follow; name that link, or use ~/.netrc"
            )
        return ""

    def _has_login(self) -> bool:
        return bool(self._home_login()) or "Authorization" in self._users_headers()

    def _shares_login(self, url: str) -> bool:
        origins = {origin(url), origin(self._home.geturl())}
        return len(origins) == 1 or origins <= _HOSTS_OF_ONE_LOGIN

    @contextmanager
    def request(
        self, method: str, url: str, shown: str, byte_range: str | None = None
    ) -> Iterator[requests.Response]:
        """The answer at the end of all redirects. Raises TransientError for a failure that may pass."""
        try:
            with self._answer(method, url, shown, byte_range) as response:
                code = response.status_code
                if Retries.of(self.settings).covers(code):
                    retry_after = response.headers.get("Retry-After", "")
                    raise TransientError(f"{shown}: the server answers HTTP {code}", code, retry_after)
                yield response
        # None is chained: the libraries' own messages quote the whole URL, or a header.
        except (OSError, urllib3.exceptions.HTTPError) as error:
            root: BaseException = error
            while root.__context__:
                root = root.__context__
            is_passing = isinstance(root, _PASSING) or isinstance(error, urllib3.exceptions.ProtocolError)
            kind = TransientError if is_passing else SarError
            raise kind(f"{shown}: cannot be reached: {cause(root)}") from None
        except ValueError:
            raise SarError(
                f"{shown}: a header, token or redirect holds characters that HTTP forbids"
            ) from None

    def _answer(self, method: str, url: str, shown: str, byte_range: str | None) -> requests.Response:
        """Ranges come straight from the link to which `url` last led, until that refuses them."""
        if not byte_range:
            return self._follow(method, url, shown, byte_range)
        refused = None
        while True:
            with self._renewing:  # one thread follows the redirects, and the others take its link
                link = self._kept_links.get(url)
                if link is None or link is refused:
                    response = self._follow(method, url, shown, byte_range)
                    if response.status_code == 206:
                        self._kept_links[url] = response.url
                    return response
            response = self._follow(method, link, shown, byte_range)
            if response.status_code == 206 or response.status_code in TRANSIENT_CODES or link == url:
                return response
            response.close()
            refused = link

    def _follow(self, method: str, url: str, shown: str, byte_range: str | None) -> requests.Response:
        """Redirects are followed here, so that each host gets its own credentials and no other's."""
        start, visited = url, []
        for _ in range(_MOST_REDIRECTS):
            proxy = self.settings.proxy(url)
            response = self._session.request(
                method,
                url,
                auth=partial(self._add_headers, byte_range),
                proxies={"http": proxy, "https": proxy} if proxy else None,
                allow_redirects=False,
                stream=True,
                **self._connection_options(),
            )
            visited.append(response.url.partition("?")[0])
            if not (target := self._session.get_redirect_target(response)):
                is_back_from_a_login = len(set(visited)) < len(visited)
                if is_back_from_a_login and self._session.cookies:
                    self._needed_settings["GDAL_HTTP_COOKIEFILE"] = os.devnull
                return response
            response.close()
            url = urljoin(url, target)
            if origin(url) != origin(start):
                self._handed_on.setdefault(start, url)
        raise SarError(f"{shown}: the server redirects without end; is your login right?")

    @cached_property
    def _session(self) -> requests.Session:
        session = requests.Session()
        session.headers["Accept-Encoding"] = "identity"
        with suppress(OSError):  # GDAL makes the file at its first login
            for cookie in _cookies_in(self.settings.get("GDAL_HTTP_COOKIEFILE")):
                session.cookies.set(**cookie)
        return session

    def _connection_options(self) -> dict[str, Any]:
        settings = self.settings
        connect_s = settings.number("GDAL_HTTP_CONNECTTIMEOUT", 0) or _CONNECT_TIMEOUT_S
        read_s = settings.number("GDAL_HTTP_TIMEOUT", 0) or _READ_TIMEOUT_S
        authorities = next(filter(None, map(settings.get, _AUTHORITIES)), True)
        certificate = settings.get("GDAL_HTTP_SSLCERT")
        key = settings.get("GDAL_HTTP_SSLKEY") or None
        return {
            "timeout": (connect_s, read_s),
            "verify": False if settings.is_on("GDAL_HTTP_UNSAFESSL") else authorities,
            "cert": (certificate, key) if certificate else None,
        }

    def _add_headers(
        self, byte_range: str | None, request: requests.PreparedRequest
    ) -> requests.PreparedRequest:
        there = urlsplit(request.url or "")
        is_home = self._shares_login(request.url or "")
        headers = self._users_headers()
        if not is_home:  # as in curl, these stay behind, and the other headers and GDAL_HTTP_COOKIE go along
            headers.pop("Authorization", None)
            headers.pop("Cookie", None)
        cookies = [
            request.headers.get("Cookie"),
            headers.get("Cookie"),
            self.settings.get("GDAL_HTTP_COOKIE"),
        ]
        if any(cookies):
            headers["Cookie"] = "; ".join(filter(None, cookies))
        if "Authorization" not in headers:
            login = self._home_login() if is_home else ""
            if login := login or self._netrc_login(there.hostname or ""):
                headers["Authorization"] = login
        if byte_range:
            headers["Range"] = f"bytes={byte_range}"
        request.headers.update(headers)
        return request

    def _users_headers(self) -> CaseInsensitiveDict[str]:
        listed = self.settings.get("GDAL_HTTP_HEADERS")
        lines = listed.splitlines() if "\n" in listed else _split_at_commas(listed)
        if file := self.settings.get("GDAL_HTTP_HEADER_FILE"):
            try:
                with open(file, encoding="latin-1") as stream:
                    lines += stream.read().splitlines()
            except OSError as error:
                raise SarError(f"{file}: GDAL_HTTP_HEADER_FILE cannot be read: {cause(error)}") from None
        lines += [f"{key[7:]}:{value}" for key, value in self._options.items() if key.startswith("header.")]
        lines.insert(0, f"User-Agent:{self.settings.get('GDAL_HTTP_USERAGENT')}")
        lines.insert(0, f"Referer:{self._options.get('referer', '')}")
        pairs = (line.partition(":") for line in lines)
        return CaseInsensitiveDict({name.strip(): value.strip() for name, _, value in pairs if value.strip()})

    def _home_login(self) -> str:
        token = self.settings.get("GDAL_HTTP_BEARER").strip()
        if token and self.settings.get("GDAL_HTTP_AUTH").upper() == "BEARER":
            return f"Bearer {token}"
        if self._home.username:
            return _basic(f"{unquote(self._home.username)}:{unquote(self._home.password or '')}")
        if login := self.settings.get("GDAL_HTTP_USERPWD"):
            return _basic(login)
        return f"Bearer {token}" if token and "GDAL_HTTP_AUTH" in self._needed_settings else ""

    def try_the_token(self) -> bool:
        """After a refusal, offer a token that GDAL would ignore. False if there is no such token."""
        is_unused = self.settings.get("GDAL_HTTP_BEARER") and not self._home_login()
        if is_unused:
            self._needed_settings["GDAL_HTTP_AUTH"] = "BEARER"
        return bool(is_unused)

    def _netrc_login(self, host: str) -> str:
        if not self.settings.is_on("GDAL_HTTP_NETRC", default=True):
            return ""
        named = self.settings.get("GDAL_HTTP_NETRC_FILE") or os.environ.get("NETRC")
        for file in [named] if named else map(os.path.expanduser, ("~/.netrc", "~/_netrc")):
            with suppress(OSError, netrc.NetrcParseError, UnicodeError):
                if entry := netrc.netrc(file).authenticators(host):
                    if named:
                        self._needed_settings["GDAL_HTTP_NETRC_FILE"] = named
                    return _basic(f"{entry[0]}:{entry[2]}")
        return ""


def _is_set(name: str, value: str) -> bool:
    if name == "GDAL_HTTP_COOKIEFILE":  # either makes GDAL keep cookies along a chain of redirects
        return bool(gdal_setting(name) or gdal_setting("GDAL_HTTP_COOKIEJAR"))
    return gdal_setting(name).upper() == value.upper()


def _basic(login: str) -> str:
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def _split_at_commas(headers: str) -> list[str]:
    """A comma within quotes, or with no header's name after it, belongs to a value."""
    pieces = re.findall(r'(?:"(?:\\.|[^"\\])*"|,(?!\s*"?[\w-]+:)|[^,])+', headers)
    return [re.sub(r'\\(["\\])|"', lambda found: found[1] or "", piece) for piece in pieces]


def _cookies_in(file: str) -> Iterator[dict[str, Any]]:
    """Of a file in Netscape's format. The standard library's reader refuses some that curl takes."""
    with open(file, encoding="latin-1") as stream:
        lines = [line.rstrip("\r\n").removeprefix("#HttpOnly_") for line in stream]
    for fields in (line.split("\t") for line in lines if not line.startswith("#")):
        if len(fields) == 7 and fields[4].isdecimal():
            domain, _, path, secure, expires, name, value = fields
            yield {
                "name": name,
                "value": value,
                "domain": domain if "." in domain else f"{domain}.local",  # as Python's jar spells it
                "path": path,
                "secure": secure == "TRUE",
                "expires": int(expires) or None,
            }
