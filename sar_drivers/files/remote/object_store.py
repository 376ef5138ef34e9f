"""S3, and through the same library Google Cloud Storage and Azure."""

import os
import posixpath
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any
from urllib.parse import quote, urlsplit

from sar_drivers import limits
from sar_drivers.errors import SarError, cause
from sar_drivers.files.location import Location
from sar_drivers.files.remote import vsicurl
from sar_drivers.files.remote.remote_file import RefusedError, RemoteFile, Server, Status
from sar_drivers.files.remote.retries import TransientError
from sar_drivers.files.remote.settings import Settings, gdal_setting

_NEEDS = {"s3": "sar-drivers with its 'remote' extra", "gs": "gcsfs", "az": "adlfs"}
_TEXT_SUFFIXES = (".xml", ".json")
#: By name, since botocore and aiohttp are optional.
_PASSING_ERRORS = re.compile("Timeout|ConnectionClosed|ConnectionReset|Disconnected|IncompleteRead|Payload")
_EXPIRED_CODES = ("ExpiredToken", "TokenRefreshRequired")
_HAS_NO_SUBDOMAINS = re.compile(r"[\d.]+|[^.]+")


def stored_object(scheme: str, path: str) -> Location:
    store = _S3 if scheme == "s3" else _Store
    return RemoteFile(store(scheme, path.strip("/")), path.strip("/"))


class _Store(Server):
    def __init__(self, scheme: str, named: str) -> None:
        super().__init__(named, Settings())
        self._scheme = scheme

    def __reduce__(self) -> tuple[type["_Store"], tuple[str, str]]:
        return type(self), (self._scheme, self.named)  # without its keys, or what it has fetched

    def _connect(self) -> Any:
        import fsspec

        return fsspec.filesystem(self._scheme, use_listings_cache=False)

    @cached_property
    def _files(self) -> Any:
        try:
            return self._connect()
        except ImportError as error:
            raise SarError(
                f"{self.shown(self.named)}: to read from there, install {_NEEDS[self._scheme]}"
            ) from error

    def shown(self, path: str) -> str:
        return f"{self._scheme}://{path}"

    def address(self, path: str) -> str:
        return f"/vsi{self._scheme}/{path}"

    def gdal_name(self, path: str) -> str:
        return self.address(path)

    def missing_gdal_settings(self, path: str) -> dict[str, str]:
        return {}

    @contextmanager
    def _asking(self, path: str) -> Iterator[Any]:
        try:
            yield self._files
        except (SarError, FileNotFoundError):
            raise
        except Exception as error:  # each store's library has errors of its own
            raise self._translated(self.shown(path), error) from None

    def _translated(self, shown: str, error: Exception) -> SarError:
        response = getattr(error.__cause__ or error, "response", None)
        answer = response.get("ResponseMetadata", {}) if isinstance(response, dict) else {}
        code = answer.get("HTTPStatusCode")
        if code and self.retries.covers(code):
            retry_after = answer.get("HTTPHeaders", {}).get("retry-after", "")
            return TransientError(f"{shown}: the server answers HTTP {code}", code, retry_after)
        if isinstance(response, dict) and response.get("Error", {}).get("Code") in _EXPIRED_CODES:
            return RefusedError(
                f"{shown}: your temporary keys have expired; log in again, or renew them", code
            )
        if isinstance(error, PermissionError):
            return RefusedError(
                f"{shown}: the server refuses the request; check the name and your credentials, "
                "or set AWS_NO_SIGN_REQUEST=YES for open data, or AWS_REQUEST_PAYER=requester"
            )
        if code:
            return RefusedError(f"{shown}: the server answers HTTP {code}: {cause(error)}", code)
        kind = TransientError if _PASSING_ERRORS.search(type(error).__name__) else SarError
        return kind(f"{shown}: cannot be reached: {cause(error)}")

    def ask_status(self, path: str) -> Status | None:
        try:
            with self._asking(path) as files:
                found = files.info(path)
        except FileNotFoundError:
            return None
        if found["type"] != "file":
            return None
        size = int(found["size"])
        version = str(found.get("ETag") or found.get("etag") or found.get("LastModified") or "")
        # An object that was uploaded with "Content-Encoding: gzip" is served as it is stored.
        if size and path.lower().endswith(_TEXT_SUFFIXES) and self.read(path, 0, 2) == b"\x1f\x8b":
            return self.keep_decoded(path, self._gunzipped(path, size), version)
        return Status(size, version)

    def _gunzipped(self, path: str, size: int) -> bytes:
        limits.ANNOTATION_BYTES.check(size, self.shown(path))
        inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
        try:
            return inflater.decompress(self.read(path, 0, size), limits.ANNOTATION_BYTES.most + 1)
        except zlib.error as error:
            raise SarError(f"{self.shown(path)}: is gzip-encoded, and damaged: {cause(error)}") from error

    def ask_listing(self, path: str) -> dict[str, bool]:
        try:
            with self._asking(path) as files:
                entries = files.ls(path, detail=True) if path else []
        except (FileNotFoundError, RefusedError):
            return {}
        found = {entry["name"].rstrip("/"): entry["type"] != "file" for entry in entries}
        return {posixpath.basename(name): is_folder for name, is_folder in found.items() if name != path}

    def ask_bytes(self, path: str, offset: int, count: int) -> bytes:
        try:
            with self._asking(path) as files:
                return bytes(files.cat_file(path, start=offset, end=offset + count))
        except FileNotFoundError:
            raise SarError(f"{self.shown(path)}: no such file on the server") from None


class _S3(_Store):
    def __init__(self, scheme: str, named: str) -> None:
        super().__init__(scheme, named)
        self._is_public = cache(lambda path: self.retries.run(partial(self._ask_without_keys, path)))

    @cached_property
    def _profile(self) -> Any:
        """botocore's view of the user's AWS files."""
        import botocore.session

        session = botocore.session.Session(profile=self.settings.get("AWS_PROFILE") or None)
        if file := self.settings.get("CPL_AWS_CREDENTIALS_FILE"):
            session.set_config_variable("credentials_file", file)
        return session

    @cached_property
    def _endpoint(self) -> str | None:
        names = ("AWS_S3_ENDPOINT", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
        endpoint = next(filter(None, map(self.settings.get, names)), "")
        endpoint = endpoint or self._profile.get_scoped_config().get("endpoint_url", "")
        if endpoint and "://" not in endpoint:
            return f"{'https' if self.settings.is_on('AWS_HTTPS', default=True) else 'http'}://{endpoint}"
        return endpoint.rstrip("/") or None

    def _credentials(self) -> dict[str, Any]:
        settings = self.settings
        if settings.is_on("AWS_NO_SIGN_REQUEST"):
            return {"anon": True}
        if key := settings.get("AWS_ACCESS_KEY_ID"):
            secret = settings.get("AWS_SECRET_ACCESS_KEY")
            return {"key": key, "secret": secret, "token": settings.get("AWS_SESSION_TOKEN") or None}
        if (found := self._profile.get_credentials()) is None:
            return {"anon": True}
        if found.method == "shared-credentials-file":  # which may be one that only GDAL's settings name
            return {"key": found.access_key, "secret": found.secret_key, "token": found.token}
        return {"profile": self._profile.profile}

    def _connect(self) -> Any:
        return self._connect_with(self._credentials())

    def _connect_with(self, credentials: dict[str, Any]) -> Any:
        import s3fs

        settings = self.settings
        # The libraries' own retries are long and silent.
        config: dict[str, Any] = {"retries": {"total_max_attempts": 1}}
        if settings.is_on("AWS_VIRTUAL_HOSTING"):
            config["s3"] = {"addressing_style": "virtual"}
        if proxy := settings.proxy(self._endpoint or "https://s3.amazonaws.com"):
            config["proxies"] = {"http": proxy, "https": proxy}
        client: dict[str, Any] = {}
        if region := settings.get("AWS_REGION") or settings.get("AWS_DEFAULT_REGION"):
            client["region_name"] = region
        if settings.is_on("GDAL_HTTP_UNSAFESSL"):
            client["verify"] = False
        elif authorities := settings.get("GDAL_CURL_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"):
            client["verify"] = os.environ.get("AWS_CA_BUNDLE") or authorities
        files = s3fs.S3FileSystem(
            endpoint_url=self._endpoint,
            requester_pays=settings.get("AWS_REQUEST_PAYER").lower() == "requester",
            config_kwargs=config,
            client_kwargs=client,
            use_listings_cache=False,
            **credentials,
        )
        files.retries = 1
        return files

    def _ask_without_keys(self, path: str) -> bool:
        """Whether anybody may read this file."""
        insists_on_keys = not self.settings.is_on("AWS_NO_SIGN_REQUEST", default=True)
        if insists_on_keys or self.settings.get("AWS_REQUEST_PAYER"):
            return False
        try:
            with self._asking(path):
                return bool(self._connect_with({"anon": True}).info(path)["type"] == "file")
        except (FileNotFoundError, RefusedError):
            return False

    def ask_status(self, path: str) -> Status | None:
        try:
            return super().ask_status(path)
        except RefusedError as refusal:
            if path != self.named or self._files.anon:
                raise
            if self._is_public(path):  # S3 refuses bad keys even for open data
                self._files = self._connect_with({"anon": True})
                return super().ask_status(path)
            if refusal.code == 400:
                self.ask_bytes(path, 0, 1)  # raises with the reason, which an answer to HEAD lacks
            raise

    def _public_url(self, path: str) -> str | None:
        """Open data is named so: /vsis3 would need AWS_NO_SIGN_REQUEST in every program that reads it."""
        if not (self._files.anon or self._is_public(path)):
            return None
        bucket, _, key = quote(path).partition("/")
        if self._endpoint and self.settings.is_on("AWS_VIRTUAL_HOSTING"):
            return f"{self._endpoint.replace('://', f'://{bucket}.')}/{key}"
        if self._endpoint:
            return f"{self._endpoint}/{bucket}/{key}"
        # The certificate covers no bucket with a dot in its name.
        return None if "." in bucket else f"https://{bucket}.s3.amazonaws.com/{key}"

    def gdal_name(self, path: str) -> str:
        url = self._public_url(path)
        return vsicurl.for_pixels(url, self.retries, {}) if url else self.address(path)

    def missing_gdal_settings(self, path: str) -> dict[str, str]:
        needed = {"AWS_NO_SIGN_REQUEST": "YES"} if self._files.anon else {}
        if self._endpoint:
            scheme, _, host = self._endpoint.partition("://")
            if not gdal_setting("AWS_S3_ENDPOINT"):  # the only one of the names that GDAL knows
                needed |= {"AWS_S3_ENDPOINT": host, "AWS_VIRTUAL_HOSTING": "FALSE"}
                needed |= {"AWS_HTTPS": "NO"} if scheme == "http" else {}
            elif _HAS_NO_SUBDOMAINS.fullmatch(urlsplit(self._endpoint).hostname or ""):
                needed["AWS_VIRTUAL_HOSTING"] = "FALSE"
        missing = {name: value for name, value in needed.items() if not gdal_setting(name)}
        return {} if missing and self._public_url(path) else missing
