"""Every request's course: it is let in, read, and worked on for as long as its client stays."""

import asyncio
from typing import Any

from fastapi.datastructures import Headers
from fastapi.responses import Response

from refiner.server.guard import MOST_BYTES, TOO_LARGE, Access, logged_failure, refusal

BODY_SECONDS = 10  # The longest pause within a body.


class Middleware:
    """ASGI middleware."""

    def __init__(self, app: Any, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        path, method = scope["path"], scope["method"]
        body = self._access.refusal_of(path, method, Headers(scope=scope)) or await _read(receive)
        if isinstance(body, Response):
            return await body(scope, receive, send)
        if body is None:
            return None

        async def again() -> dict[str, Any]:
            return {"type": "http.request", "body": body}

        try:
            # Cancelling the route takes its work off the queue.
            async with asyncio.timeout(None) as stay:
                watcher = asyncio.create_task(_expire_on_disconnect(stay, receive))
                try:
                    await self._app(scope, again, send)
                finally:
                    watcher.cancel()
        except Exception as error:
            if not stay.expired():
                cause = logged_failure(f"{method} {path}", error)
                await refusal(500, cause)(scope, receive, send)
        return None


async def _read(receive: Any) -> bytes | Response | None:
    """Return the body, or its refusal, or None if the client has gone."""
    body, has_more = bytearray(), True
    while has_more:
        try:
            async with asyncio.timeout(BODY_SECONDS):
                message = await receive()
        except TimeoutError:
            cause = f"The body stopped for {BODY_SECONDS} seconds. Send it again."
            return refusal(408, cause, {"Connection": "close"})
        if message["type"] != "http.request":
            return None
        body += message.get("body", b"")
        if len(body) > MOST_BYTES:
            return refusal(413, TOO_LARGE)
        has_more = message.get("more_body", False)
    return bytes(body)


async def _expire_on_disconnect(stay: asyncio.Timeout, receive: Any) -> None:
    if (await receive())["type"] == "http.disconnect":
        stay.reschedule(0)
