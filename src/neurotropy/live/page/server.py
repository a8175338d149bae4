"""The local server: it hands the page, and what a board holds, to a browser on this machine and to nothing else.

It runs on its own thread and only reads, so a slow or closed browser holds up nothing. No request names a file.
"""

import asyncio
import errno
import json
import math
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import resources
from typing import TYPE_CHECKING, Any, Protocol

from neurotropy.errors import InputError, import_extra
from neurotropy.live.page.board import Board
from neurotropy.live.page.traces import traces_at

if TYPE_CHECKING:
    from starlette.requests import Request
    from starlette.responses import Response
    from starlette.types import ASGIApp, Receive, Scope, Send

HOST = "127.0.0.1"

_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_PATIENCE = 1.0  # seconds for which a request for news is held, so that the page soon notices a server that is gone
_GLANCE = 0.02  # seconds between looks for news


class Shelf(Protocol):
    """The recordings that a server was opened on."""

    names: list[str]

    def board(self, name: str) -> Board: ...


def listen(port: int | None) -> socket.socket:
    """Take a port on the loopback address, or any free one. Call it before any long work, so that it fails early."""
    for module in ("starlette", "uvicorn"):
        import_extra(module, extra="live", purpose="The page")
    listener = socket.socket()
    if os.name != "nt":  # there it would let two servers share a port
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((HOST, port or 0))
        listener.listen()
    except OSError as error:
        listener.close()
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(f"Port {port} {cause}. Give another --port, or none for any that is free.") from None
    return listener


@contextmanager
def serving(shelf: Shelf, listener: socket.socket) -> Iterator[str]:
    """Serve for as long as the block lasts, and yield the page's address."""
    import uvicorn

    port, closing = listener.getsockname()[1], threading.Event()
    config = uvicorn.Config(
        _guarded(_application(shelf, closing), port),
        log_config=None,
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        headers=list(_HEADERS.items()),
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="page server", daemon=True)
    thread.start()
    try:
        yield f"http://{HOST}:{port}/"
    finally:
        closing.set()
        server.should_exit = True
        thread.join(5)


def _guarded(application: "ASGIApp", port: int) -> "ASGIApp":
    """Refuse what another site could make a browser send: by a name that it points here, or from a page of its own."""
    from starlette.datastructures import Headers
    from starlette.responses import PlainTextResponse

    hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}
    origins = {f"http://{host}" for host in hosts}

    async def guard(scope: "Scope", receive: "Receive", send: "Send") -> None:
        headers = Headers(scope=scope)
        named_here = headers.get("host", "").lower() in hosts and origins.issuperset(headers.getlist("origin"))
        from_elsewhere = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if named_here and not (from_elsewhere and scope["path"] != "/"):  # a link to the page itself is harmless
            await application(scope, receive, send)
        else:
            await PlainTextResponse(f"Open this page as http://{HOST}:{port}/", 403)(scope, receive, send)

    return guard


def _application(shelf: Shelf, closing: threading.Event) -> "ASGIApp":
    from starlette.applications import Starlette
    from starlette.concurrency import run_in_threadpool
    from starlette.exceptions import HTTPException
    from starlette.responses import Response
    from starlette.routing import Route

    folder = resources.files(__package__) / "static"
    files = {file.name: file.read_bytes() for file in folder.iterdir() if file.name.rpartition(".")[2] in _TYPES}

    def as_json(content: dict[str, Any]) -> "Response":
        """Write ASCII alone, since a file's name may not be valid UTF-8."""
        return Response(json.dumps(content, allow_nan=False, separators=(",", ":")), media_type="application/json")

    def board_of(request: "Request") -> Board:
        name = request.query_params.get("recording") or shelf.names[0]
        if name not in shelf.names:
            raise HTTPException(404, "There is no such recording here.")
        return shelf.board(name)

    def number(request: "Request", name: str, default: float, least: float = -1e12, most: float = 1e12) -> float:
        try:
            value = float(request.query_params.get(name, default))
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise HTTPException(400, f"{name} must be a number from {least:g} to {most:g}.")
        return value

    def answer(content: Callable[["Request", Board], dict[str, Any]]) -> Callable[["Request"], "Response"]:
        return lambda request: as_json(content(request, board_of(request)))

    def trends(request: "Request", board: Board) -> dict[str, Any]:
        first = number(request, "from", board.begin)
        stop = number(request, "to", max(board.now, first + 1), least=first + 1e-3)
        points = int(number(request, "points", 1000, 1, 8000))
        return board.trends(first, stop, points, request.query_params.get("channel", ""))

    def moment(request: "Request", board: Board) -> dict[str, Any]:
        return board.moment(number(request, "at", board.now), request.query_params.get("channel", ""))

    def traces(request: "Request", board: Board) -> dict[str, Any]:
        first, seconds = number(request, "from", board.begin), number(request, "seconds", 10, 0.1, 120)
        points, cleaned = int(number(request, "points", 1000, 10, 8000)), number(request, "cleaned", 0, 0, 1)
        return traces_at(board, first, first + seconds, points, cleaned=bool(cleaned))

    async def state(request: "Request") -> "Response":
        board, seen = await run_in_threadpool(board_of, request), number(request, "after", -1)
        for _ in range(round(_PATIENCE / _GLANCE)):
            if board.version != seen or closing.is_set():
                break
            await asyncio.sleep(_GLANCE)
        content = await run_in_threadpool(board.state, request.query_params.get("channel", ""))
        return as_json(content | {"recordings": shelf.names})

    async def file(request: "Request") -> "Response":
        name = request.path_params.get("name", "index.html")
        if name not in files:
            raise HTTPException(404)
        return Response(files[name], media_type=_TYPES[name.rpartition(".")[2]])

    routes = [Route(f"/api/{content.__name__}", answer(content)) for content in (trends, moment, traces)]
    return Starlette(routes=[*routes, Route("/api/state", state), Route("/", file), Route("/{name}", file)])
