"""What a request must satisfy before any route sees it."""

import ipaddress
import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from fastapi import HTTPException
from fastapi.datastructures import Headers
from fastapi.responses import JSONResponse

from refiner.flags import as_flag
from refiner.formats.text.lines import without_surrogates
from refiner.messages import option, spelled

MOST_BYTES = 2_000_000
_TOO_LARGE = f"The body is over the limit of {MOST_BYTES:,} bytes. Send fewer pairs at once."
_OPEN_PATHS = ("/", "/health", "/v1/health", "/openapi.json")  # These hold no user's data.


class Access(NamedTuple):
    token: str | None
    names: Sequence[str]

    def answers_to(self, host: str) -> bool:
        """A stranger's name could have been pointed at this machine; an address cannot."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if name in ("localhost", *map(str.lower, self.names)):
                return True
            return ipaddress.ip_address(name).is_loopback or bool(self.token)
        return False


def refusal(status: int, cause: str, **more: Any) -> JSONResponse:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}.get(status)
    return JSONResponse(
        {"error": without_surrogates(spelled(cause, as_flag)), **more}, status, headers
    )


class Guard:
    """ASGI middleware."""

    def __init__(self, app: Any, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if refused := self._refused(scope["path"], scope["method"], Headers(scope=scope)):
            return await refused(scope, receive, send)
        size = 0

        async def counted() -> Any:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > MOST_BYTES:
                raise HTTPException(413, _TOO_LARGE)
            return message

        return await self._app(scope, counted, send)

    def _refused(self, path: str, method: str, headers: Headers) -> JSONResponse | None:
        host, token = headers.get("host", ""), self._access.token
        if not self._access.answers_to(host):
            remedy = "Add it with " + option("allow_host") + "."
            return refusal(403, "This server does not answer to that Host. " + remedy)
        if headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            return refusal(403, "Pages of another Origin may not use this server.")
        given = headers.get("authorization", "").partition(" ")[2].encode()
        if token and path not in _OPEN_PATHS and not secrets.compare_digest(given, token.encode()):
            return refusal(401, "Send the server's token, as 'Authorization: Bearer TOKEN'.")
        if int(headers.get("content-length", 0)) > MOST_BYTES:
            return refusal(413, _TOO_LARGE)
        is_json = headers.get("content-type", "").lower().startswith("application/json")
        if method in ("POST", "PUT") and not is_json:
            return refusal(415, "Send JSON, with 'Content-Type: application/json'.")
        return None
