"""The service's routes, and the server that runs them."""

import asyncio
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from geocvr._core import limits
from geocvr._core.errors import SettingsError
from geocvr._core.version import __version__
from geocvr.dispatch.messages import TOO_LONG
from geocvr.service import schema
from geocvr.service.guard import HEADERS, objection
from geocvr.service.session import Session
from geocvr.viz.live.page import LiveMap

_JSON = "application/json"
_MOST_PENDING = 32  # updates that are being received or wait their turn
_BODY_S = 60
_Next = Callable[[Request], Awaitable[Response]]


def _error(status: int, field: str | None, message: str) -> Response:
    challenge = {"WWW-Authenticate": 'Basic realm="geocvr"'} if status == 401 else None
    return JSONResponse({"error": message, "field": field}, status, challenge)


def _replies(body: dict[str, Any], description: str) -> dict[int | str, dict[str, Any]]:
    refused = schema.content(schema.ERROR, "Refused. Nothing has changed.")
    return {200: schema.content(body, description), "default": refused}


def build_app(session: Session, token: str | None) -> FastAPI:
    """Return the application. It has no pages of documentation, since those load outside files."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        session.save()

    app = FastAPI(
        title="geocvr", version=__version__, docs_url=None, redoc_url=None, lifespan=lifespan
    )
    live, turn, room = LiveMap(session.dispatcher), asyncio.Lock(), asyncio.Semaphore(_MOST_PENDING)

    @app.middleware("http")
    async def guard(request: Request, proceed: _Next) -> Response:
        refusal = objection(request.headers, request.scope["path"], token)
        response = await proceed(request) if refusal is None else _error(*refusal)
        response.headers.update(HEADERS)
        return response

    @app.exception_handler(HTTPException)
    async def unknown(_: Request, error: HTTPException) -> Response:
        known = "POST /update, and GET /advice, /health, /openapi.json and /"
        return _error(error.status_code, None, f"{error.detail}. The service takes {known}.")

    @app.post(
        "/update",
        responses=_replies(schema.ADVICE, "The advice."),
        openapi_extra={"requestBody": schema.content(schema.UPDATE, "What is new.")},
    )
    async def update(request: Request) -> Response:
        """Report vehicles and requests, and get the advice."""
        if request.headers.get("content-type", "").partition(";")[0].strip().lower() != _JSON:
            return _error(415, "Content-Type", f"Send the header 'Content-Type: {_JSON}'.")
        if room.locked():
            return _error(503, None, "Too many updates are waiting. Send them one at a time.")
        async with room:
            try:
                body = await asyncio.wait_for(_body(request), _BODY_S)
            except (TimeoutError, ClientDisconnect):
                return _error(408, None, f"The update did not arrive whole within {_BODY_S} s.")
            if body is None:
                return _error(413, None, TOO_LONG)
            async with turn:
                status, reply = await run_in_threadpool(session.take, body)
        return Response(reply, status, media_type=_JSON)

    @app.get("/advice", responses=_replies(schema.ADVICE, "The reply to the last good update."))
    async def advice() -> Response:
        """Read the latest advice."""
        return Response(session.latest.advice, media_type=_JSON)

    @app.get("/health", responses=_replies(schema.HEALTH, "The service is up."))
    async def health() -> Response:
        """Read the feed's age, and whether the state is being saved."""
        return JSONResponse(session.health())

    @app.get("/", response_class=HTMLResponse)
    async def page() -> Response:
        """Show the fleet on a live map."""
        return HTMLResponse(live.page)

    @app.get("/scene", include_in_schema=False)
    def scene() -> Response:
        return JSONResponse({**session.health(), "scene": live.scene(session.latest.state)})

    return app


async def _body(request: Request) -> bytes | None:
    """Return a request's body, or None as soon as it is known to be too long."""
    if int(request.headers.get("content-length", 0)) > limits.UPDATE_BYTES:
        return None
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limits.UPDATE_BYTES:
            return None
    return bytes(body)


def claim(host: str, port: int) -> socket.socket:
    """Return a listening socket, so that a port in use is found before any state is touched."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        raise SettingsError(
            f"Cannot listen on port {port} of {host} ({error}). Pass another --host or --port."
        ) from error


def run(app: FastAPI, listening: socket.socket) -> None:
    """Serve until the process is told to stop."""
    config = uvicorn.Config(
        app, log_level="warning", proxy_headers=False, ws="none", timeout_graceful_shutdown=10
    )
    uvicorn.Server(config).run([listening])
