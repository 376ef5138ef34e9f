"""Following a link that a STAC Item holds. Its author is not the user, and is not trusted as the user is."""

import os
import re
from functools import reduce
from urllib.parse import unquote, urljoin, urlsplit

from sar_drivers.errors import SarError
from sar_drivers.files.locate import Address, is_virtual, locate
from sar_drivers.files.location import Location

_WEB = re.compile("https?://", re.IGNORECASE)
_IN_BUCKET = re.compile("(s3|gs|az)://")
_ABSOLUTE = re.compile(r"[/\\]|[A-Za-z][\w+.-]*:")
_WITH_ASSET = re.compile(r"(https?://[^#]+|.+?\.(?:geo)?json)#(.+)", re.IGNORECASE)
#: What STAC Browser shows in its address bar for an Item of another host.
_IN_BROWSER = re.compile(r"https?://[^#]+#/external/(?:(https?):/+)?([^?#]+)[^#]*(#.*)?")
#: The options of a `/vsicurl?` name that hold no login to the host.
_OPTIONS_FOR_ANY_HOST = (
    "connecttimeout", "max_retry", "proxy", "proxyuserpwd", "retry_codes", "retry_delay", "timeout",
)  # fmt: skip


def split_asset(address: Address) -> tuple[Address, str]:
    """`item.json#key` as the Item and the key of its asset. Any other address has an empty key."""
    if isinstance(address, Location):
        return address, ""
    name = os.fspath(address)
    if shown := _IN_BROWSER.fullmatch(name):
        name = f"{shown[1] or 'https'}://{shown[2]}{shown[3] or ''}"
    parts = _WITH_ASSET.fullmatch(name)
    return (parts[1], parts[2]) if parts and not os.path.lexists(name) else (name, "")


def follow(href: str, item: Location | None) -> Location:
    """What `href` names, in an Item that lies at `item`. With None, the Item is the user's own object."""
    try:
        if _IN_BUCKET.match(href):
            return locate(href)
        is_on_web = item is not None and item.address.startswith("/vsicurl")
        if _WEB.match(href) or (is_on_web and not re.match(r"/vsi|[A-Za-z][\w+.-]*:", href)):
            return _on_the_web(href, item if is_on_web else None)
    except ValueError:
        raise SarError(f"{href}: is no valid URL") from None
    if item is not None and not _ABSOLUTE.match(href):
        path = href if item.local_path else unquote(href)
        steps = [step for step in path.split("/") if step not in ("", ".")]
        return reduce(lambda at, step: at.parent if step == ".." else at.child(step), steps, item.parent)
    is_path = not is_virtual(href) or href.startswith("file://")
    if is_path and (item is None or item.local_path) and (file := locate(href)).container.local_path:
        return file
    raise SarError(
        f"{item or 'the STAC Item'}: names {href!r}, which an Item from there may not name; refused"
    )


def _on_the_web(href: str, item: Location | None) -> Location:
    """Only the host from which the Item came gets the login that the Item was asked for with."""
    from sar_drivers.files.remote import vsicurl
    from sar_drivers.files.remote.web import web_location

    base, options = vsicurl.parse(item.address) if item else ("", {})
    url = urljoin(base, href)
    if not _WEB.match(url):  # urljoin passes over blanks, behind which another scheme may hide
        raise ValueError(url)
    if not base or vsicurl.origin(url) != vsicurl.origin(base):
        kept = {key: value for key, value in options.items() if key in _OPTIONS_FOR_ANY_HOST}
        return web_location(url, kept | {vsicurl.NO_LOGIN: "yes"})
    home, there = urlsplit(base), urlsplit(url)
    # A signature for a whole folder covers the files that the Item names by relative paths.
    query = there.query or ("" if _WEB.match(href) else home.query)
    return web_location(there._replace(netloc=home.netloc, query=query).geturl(), options)
