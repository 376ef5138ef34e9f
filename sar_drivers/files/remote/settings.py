"""GDAL's settings. It is GDAL that reads the pixels of a VRT, so both must reach a server in the same way."""

import configparser
import os
import sys
from collections.abc import Container, Mapping
from contextlib import suppress
from functools import lru_cache
from urllib.parse import quote

from sar_drivers.errors import SarError

#: From GDAL 3.13, the option `header_file` may otherwise name only a file in a temporary folder.
HEADER_FILE_SETTING = "CPL_VSIL_CURL_HEADER_FILE_KVP_ENABLED"
#: GDAL sends these logins to every host. With these values it sends none.
NO_LOGINS = {
    "GDAL_HTTP_BEARER": "",
    "GDAL_HTTP_COOKIE": "",
    "GDAL_HTTP_HEADERS": "",
    "GDAL_HTTP_HEADER_FILE": os.devnull,
    "GDAL_HTTP_USERPWD": "",
}


def logins_in_force() -> list[str]:
    return [name for name, nothing in NO_LOGINS.items() if gdal_setting(name) not in ("", nothing)]


def gdal_setting(name: str) -> str:
    """From `rasterio.Env` or the bindings if they are loaded, the environment, or GDAL's own file."""
    value = None
    if get_from_rasterio := getattr(sys.modules.get("rasterio.env"), "get_gdal_config", None):
        value = get_from_rasterio(name, normalize=False)
    # The two may hold different copies of GDAL, and each falls back on the environment.
    get_from_bindings = getattr(sys.modules.get("osgeo.gdal"), "GetConfigOption", None)
    if get_from_bindings and value in (None, os.environ.get(name)):
        value = get_from_bindings(name)
    if value == "" and name in NO_LOGINS:  # emptied on purpose
        return ""
    file = os.environ.get("GDAL_CONFIG_FILE") or os.path.expanduser("~/.gdal/gdalrc")
    return str(value or os.environ.get(name) or _settings_in(file).get(name.lower(), ""))


@lru_cache(maxsize=2)
def _settings_in(file: str) -> Mapping[str, str]:
    """Read once, as GDAL does."""
    parser = configparser.ConfigParser(delimiters="=", interpolation=None, strict=False, allow_no_value=True)
    with suppress(configparser.Error, UnicodeError):
        parser.read(file)
    return dict(parser["configoptions"]) if parser.has_section("configoptions") else {}


class Settings:
    """The settings for one server. `overrides` come before GDAL's, and those `withheld` count as unset."""

    def __init__(self, overrides: Mapping[str, str] | None = None, withheld: Container[str] = ()) -> None:
        self._withheld = withheld
        self._overrides = overrides or {}
        self._seen: dict[str, str] = {}

    def get(self, name: str, default: str = "") -> str:
        if name in self._withheld:
            return default
        # A value is remembered, since a `rasterio.Env` may hold only in the thread that opened the product.
        if value := self._overrides.get(name) or gdal_setting(name):
            self._seen[name] = value
        return self._seen.get(name, default)

    @property
    def seen(self) -> Mapping[str, str]:
        return dict(self._seen)

    def is_on(self, name: str, default: bool = False) -> bool:
        value = self.get(name)
        return value.upper() not in ("NO", "FALSE", "OFF", "0") if value else default

    def number(self, name: str, default: float) -> float:
        with suppress(ValueError):
            if 0 <= (number := float(self.get(name) or default)) < float("inf"):
                return number
        raise SarError(f"{name}: should be a number, 0 or more")

    def proxy(self, url: str) -> str:
        """The URL of the proxy that leads to `url`, with its login; empty if there is none."""
        from requests.utils import get_environ_proxies, select_proxy, should_bypass_proxies

        if should_bypass_proxies(url, no_proxy=None):
            return ""
        proxy = self.get("GDAL_HTTPS_PROXY") if url.lower().startswith("https:") else ""
        proxy = proxy or self.get("GDAL_HTTP_PROXY") or select_proxy(url, get_environ_proxies(url)) or ""
        if proxy and "://" not in proxy:
            proxy = f"http://{proxy}"
        if "@" not in proxy and (login := self.get("GDAL_HTTP_PROXYUSERPWD")):
            user, _, password = login.partition(":")
            proxy = proxy.replace("://", f"://{quote(user, safe='')}:{quote(password, safe='')}@", 1)
        return proxy
