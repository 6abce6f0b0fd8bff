"""The server's socket, which is opened before any training so that a taken port fails at once."""

import asyncio
import ipaddress
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import uvicorn

from refiner.errors import ConfigError
from refiner.messages import option
from refiner.server.connections import Connections

_SHORTEST_TOKEN = 12
_SECONDS_TO_FINISH = 1


@contextmanager
def listening(host: str, port: int, token: str | None) -> Iterator[socket.socket]:
    if token and (len(token) < _SHORTEST_TOKEN or not token.isascii() or token.split() != [token]):
        raise ConfigError(
            f"A token needs {_SHORTEST_TOKEN} or more ASCII characters, and no space."
        )
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not (token or ipaddress.ip_address(address[0]).is_loopback):
            raise ConfigError(
                f"Other machines can reach {host}, so it needs a token. Set REFINER_TOKEN, or "
                "pass " + option("token") + "."
            )
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Choose another " + option("host") + " or " + option("port") + "."
        raise ConfigError(f"Cannot listen on {host}, port {port} ({cause}). " + remedy) from None
    with listener:
        # Accepted sockets inherit this. Without it, each answer would wait 40 ms for an ACK.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield listener


def address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(app: Any, listener: socket.socket) -> None:
    connections = Connections(app)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            """A request that is still open after a moment ends as if its client had gone."""
            asyncio.get_running_loop().call_later(_SECONDS_TO_FINISH, connections.abort_all)
            await super().shutdown(sockets)

    config = uvicorn.Config(
        connections,
        http=connections.protocol(),
        interface="asgi3",
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
    )
    Server(config).run([listener])
