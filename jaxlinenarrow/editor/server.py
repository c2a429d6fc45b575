"""Serve the editor to one user of this machine: a page and a socket, and nothing from the disk."""

from __future__ import annotations

import asyncio
import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from tornado import httpserver, netutil, web, websocket

from ..errors import InputError
from .session import Session
from .view import page

LOOPBACK = "127.0.0.1"
LONGEST_ACTION = 2**16  # bytes


class _Private(web.RequestHandler):
    """Another site can make a browser ask for this address, even under that site's own name."""

    def initialize(self, session: Session, token: str, port: int) -> None:
        self.session, self._token = session, token
        self._hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Frame-Options", "DENY")

    def prepare(self) -> None:
        host, given = self.request.host, self.get_query_argument("token", "")
        origin = self.request.headers.get("Origin", f"http://{host}")
        is_own = host in self._hosts and origin == f"http://{host}"
        if not (is_own and secrets.compare_digest(given.encode(), self._token.encode())):
            self.set_status(403)
            self.finish("Open the address that `jaxlinenarrow edit` printed.")


class _Page(_Private):
    def get(self) -> None:
        text = page(self.session.result, connects=f"ws://{self.request.host}")
        self.write(text.encode(errors="replace"))


class _Socket(_Private, websocket.WebSocketHandler):
    def open(self, *arguments: str, **keywords: str) -> None:
        loop = asyncio.get_running_loop()

        def listener(kind: str, text: str) -> None:
            with suppress(RuntimeError):  # the server has stopped
                loop.call_soon_threadsafe(self._send, kind, text)

        self._listener = listener
        self.session.listeners.append(listener)
        for kind, text in list(self.session.shown.items()):
            self._send(kind, text)

    def on_message(self, message: str | bytes) -> None:
        action = None
        with suppress(ValueError, RecursionError):
            action = json.loads(message)
        self.session.submit(action)

    def on_close(self) -> None:
        self.session.listeners.remove(self._listener)

    def _send(self, kind: str, text: str) -> None:
        with suppress(websocket.WebSocketClosedError):
            self.write_message(json.dumps([kind, text])).add_done_callback(lambda f: f.exception())


async def serve(session: Session, port: int, announce: Callable[[str], Any]) -> None:
    """Until it is cancelled. Port 0 is any free one. `announce` is given the page's address."""
    try:
        sockets = netutil.bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another.") from None
    port, token = sockets[0].getsockname()[1], secrets.token_urlsafe(32)
    own = {"session": session, "token": token, "port": port}
    application = web.Application(
        [("/", _Page, own), ("/socket", _Socket, own)],
        log_function=lambda handler: None,  # a log would hold the token
        websocket_max_message_size=LONGEST_ACTION,
    )
    server = httpserver.HTTPServer(application, max_body_size=LONGEST_ACTION)
    server.add_sockets(sockets)
    try:
        announce(f"http://{LOOPBACK}:{port}/?token={token}")
        await asyncio.Event().wait()
    finally:
        server.stop()
