"""What a request must satisfy before any route sees it."""

import ipaddress
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from fastapi.datastructures import Headers
from fastapi.responses import JSONResponse

from refiner.errors import ConfigError
from refiner.flags import as_flag
from refiner.formats.text.lines import without_surrogates
from refiner.messages import log, option, spelled

MOST_BYTES = 2_000_000
TOO_LARGE = f"The body is over the limit of {MOST_BYTES:,} bytes. Send fewer pairs at once."
OPEN_PATHS = ("/", "/health", "/v1/health", "/openapi.json")  # These hold no user's data.
_USUAL_PORTS = {"http": 80, "https": 443}


class Site(NamedTuple):
    name: str
    port: int | None

    @classmethod
    def of(cls, address: str) -> "Site | None":
        """Read NAME, NAME:PORT or an origin such as https://NAME."""
        with suppress(ValueError):
            parts = urlsplit(address if "://" in address else f"//{address}")
            if parts.hostname:
                return cls(parts.hostname, parts.port or _USUAL_PORTS.get(parts.scheme))
        return None


class Access(NamedTuple):
    """`host` is what the server listens on, and `proxies` the sites that it is also reached by."""

    token: str | None = None
    host: str = "localhost"
    proxies: Sequence[Site] = ()

    @classmethod
    def of(cls, token: str | None, host: str, names: Sequence[str]) -> "Access":
        sites = list(map(Site.of, names))
        if None in sites:
            cause = f" is {names[sites.index(None)]!r}. Give NAME or NAME:PORT."
            raise ConfigError(option("allow_host") + cause)
        return cls(token, host.lower(), list(filter(None, sites)))

    def answers_to(self, host: str) -> bool:
        """A stranger's name could have been pointed at this machine; an address cannot."""
        name = site.name if (site := Site.of(host)) else ""
        if name in ("localhost", self.host, *(proxy.name for proxy in self.proxies)):
            return True
        with suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or bool(self.token)
        return False

    def serves_pages_of(self, origin: str, host: str) -> bool:
        """A proxy may pass on another Host than the page's, or the same without its port."""
        if origin in (f"http://{host}", f"https://{host}"):
            return True
        site = Site.of(origin)
        return site is not None and (site in self.proxies or (site.name, None) in self.proxies)

    def refusal_of(self, path: str, method: str, headers: Headers) -> JSONResponse | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        remedy = "If a proxy of yours has it, add it with " + option("allow_host") + "."
        if not self.answers_to(host):
            return refusal(403, "This server does not answer to that Host. " + remedy)
        if origin is not None and not self.serves_pages_of(origin, host):
            return refusal(403, "Pages of another Origin may not use this server. " + remedy)
        given = headers.get("authorization", "").partition(" ")[2].encode()
        is_known = not self.token or secrets.compare_digest(given, self.token.encode())
        if not is_known and path not in OPEN_PATHS:
            return refusal(401, "Send the server's token, as 'Authorization: Bearer TOKEN'.")
        if (size := int(headers.get("content-length", 0))) > MOST_BYTES:
            return refusal(413, TOO_LARGE)
        is_json = headers.get("content-type", "").lower().startswith("application/json")
        if method in ("POST", "PUT") and (size or "transfer-encoding" in headers) and not is_json:
            return refusal(415, "Send JSON, with 'Content-Type: application/json'.")
        return None


def logged_failure(work: str, error: Exception) -> str:
    """Put a fault of ours in the log, with its traceback. Return what the client is told of it."""
    log.error(f"{work} failed.", exc_info=error)
    return f"The server failed ({type(error).__name__}). Its log has the details."


def refusal(
    status: int, cause: str, headers: Mapping[str, str] | None = None, **more: Any
) -> JSONResponse:
    usual = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}.get(status)
    body = {"error": without_surrogates(spelled(cause, as_flag)), **more}
    return JSONResponse(body, status, headers or usual)
