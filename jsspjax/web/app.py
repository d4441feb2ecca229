"""The board over HTTP. Only this machine's own page, with the token, gets an answer."""

import json
import secrets
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from jsspjax.errors import InfeasibleError, InputError
from jsspjax.plots.gantt import page_html, page_json
from jsspjax.web.actions import Board

MOST_BYTES = 2**16
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; connect-src 'self'; img-src data:; frame-ancestors 'none'; "
    "form-action 'none'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def app_for(board: Board, port: int, token: str) -> Starlette:
    # A browser leaves out the default port.
    hosts = {name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")}

    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        host, given = request.headers.get("host"), request.query_params.get("token", "")
        if host not in hosts:
            response = _json({"error": "the board answers only at 127.0.0.1"}, 403)
        elif request.headers.get("origin", f"http://{host}") != f"http://{host}":
            response = _json({"error": "the board answers only its own page"}, 403)
        elif not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            response = _json(
                {"error": "open the address that the board printed, with its token"}, 403
            )
        else:
            response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    def page(_: Request) -> Response:
        controls, script = (
            (Path(__file__).parent / name).read_text(encoding="utf-8")
            for name in ("board.html", "board.js")
        )
        return HTMLResponse(page_html("Planning board", None, controls, script))

    def state(request: Request) -> Response:
        asked = request.query_params
        return _answered(board.state, asked.get("scenario", "A"), asked.get("version", ""))

    async def act(request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > MOST_BYTES:
                return _json({"error": f"a request may have {MOST_BYTES:,} bytes"}, 413)
        try:
            asked = json.loads(body)
        except (ValueError, RecursionError):
            asked = None
        if not isinstance(asked, dict):
            return _json({"error": "a request is a JSON object"}, 400)
        return await run_in_threadpool(_answered, board.act, asked)

    routes = [Route("/", page), Route("/state", state), Route("/act", act, methods=["POST"])]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def _answered(function: Callable[..., Any], *arguments: Any) -> Response:
    try:
        return _json(function(*arguments))
    except (InputError, InfeasibleError) as error:
        return _json({"error": str(error)}, 400)


def _json(content: Any, status: int = 200) -> Response:
    return Response(page_json(content), status, media_type="application/json")
