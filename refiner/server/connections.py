"""Closing idle connections. Uvicorn by itself closes only those that have had an answer."""

import asyncio
from typing import Any

from uvicorn.protocols.http.auto import AutoHTTPProtocol

IDLE_SECONDS = 5
_SECONDS_TO_READ = 60  # For the rest of an answer, after that.


class Connections:
    """Wraps an ASGI application. A connection is idle while that has no request from it."""

    def __init__(self, app: Any) -> None:
        self._app = app
        self._open: dict[Any, asyncio.Transport] = {}  # By the client's address, as is the next.
        self._idle: dict[Any, asyncio.TimerHandle] = {}

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        self._stop_timer(scope["client"])
        try:
            await self._app(scope, receive, send)
        finally:
            self._start_timer(scope["client"])

    def protocol(self) -> type[asyncio.Protocol]:
        """Return uvicorn's protocol, made to report its connections here."""
        connections = self

        class Reporting(AutoHTTPProtocol):  # type: ignore[misc, valid-type]
            def connection_made(self, transport: asyncio.Transport) -> None:
                super().connection_made(transport)
                self.peer = tuple(transport.get_extra_info("peername") or ())[:2]
                connections._add(self.peer, transport)

            def connection_lost(self, error: Exception | None) -> None:
                connections._forget(self.peer)
                super().connection_lost(error)

        return Reporting

    def abort_all(self) -> None:
        for transport in list(self._open.values()):
            transport.abort()

    def _add(self, client: Any, transport: asyncio.Transport) -> None:
        self._open[client] = transport
        self._start_timer(client)

    def _close(self, client: Any) -> None:
        transport = self._open[client]
        transport.close()
        self._idle[client] = asyncio.get_running_loop().call_later(
            _SECONDS_TO_READ, transport.abort
        )

    def _forget(self, client: Any) -> None:
        self._stop_timer(client)
        self._open.pop(client, None)

    def _start_timer(self, client: Any) -> None:
        self._stop_timer(client)
        if client in self._open:
            loop = asyncio.get_running_loop()
            self._idle[client] = loop.call_later(IDLE_SECONDS, self._close, client)

    def _stop_timer(self, client: Any) -> None:
        if timer := self._idle.pop(client, None):
            timer.cancel()
