"""Serves the page. Browsers ask and nothing is pushed, so no queue of old frames can build up."""

import asyncio
import logging
import secrets
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from ruby_ioc.frontends.event_loop import Ready, running_in_thread
from ruby_ioc.frontends.web import view
from ruby_ioc.frontends.web.document import reading_document
from ruby_ioc.frontends.web.history import SPANS_S, History
from ruby_ioc.station.state import Moment
from ruby_ioc.station.store import StateStore

log = logging.getLogger(__name__)

# Not left to `mimetypes`: on Windows it can call a script plain text, which browsers refuse.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'",
    "X-Content-Type-Options": "nosniff",
}
_SPANS_S = {str(span_s): span_s for span_s in SPANS_S}


class _Routes:
    def __init__(self, history: History, prefix: str) -> None:
        self._history = history
        self._prefix = prefix
        self._run = secrets.token_hex(4)
        self._software = version("ruby-ioc")
        self._files = {
            file.name: (file.read_bytes(), _TYPES[suffix])
            for file in (files("ruby_ioc.frontends.web") / "static").iterdir()
            if (suffix := PurePath(file.name).suffix) in _TYPES
        }

    async def file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        body, content_type = self._files[name]
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_HEADERS)

    async def reading(self, _: web.Request) -> web.Response:
        document = reading_document(self._history.latest, Moment.now(), self._prefix)
        return web.json_response(document, headers=_HEADERS)

    async def view(self, request: web.Request) -> web.Response:
        """`have` names the spectrum that the page has; `trend` asks for one of that span."""
        latest, now = self._history.latest, Moment.now()
        reading = latest.state.reading
        answer = {
            "run": self._run,
            "software": self._software,
            "spectrum_id": f"{self._run}-{reading.number if reading.exposure else 'none'}",
            "reading": reading_document(latest, now, self._prefix),
            **view.details(latest.state),
        }
        if request.query.get("have") != answer["spectrum_id"]:
            answer["spectrum"] = view.spectrum(reading)
        if span_s := _SPANS_S.get(request.query.get("trend", "")):
            answer["trend"] = view.trend(self._history.trend(span_s, now), now)
        return web.json_response(answer, headers=_HEADERS)


async def _serve(routes: _Routes, host: str, port: int, ready: Ready) -> None:
    app = web.Application()
    app.router.add_get("/", routes.file)
    app.router.add_get("/static/{name}", routes.file)
    app.router.add_get("/view", routes.view)
    app.router.add_get("/api/v1/reading", routes.reading)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
        ready()
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


def address(host: str, port: int) -> str:
    """What to type into a browser."""
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


@contextmanager
def serving_web(store: StateStore, *, host: str, port: int, prefix: str) -> Iterator[None]:
    """Serve the page and print its address. Whatever befalls it, the IOC goes on measuring."""

    def on_crash(error: BaseException) -> None:
        log.warning("The live page has failed, and measuring goes on", exc_info=error)

    history = History(store.state, Moment.now())
    serve = partial(_serve, _Routes(history, prefix), host, port)
    with ExitStack() as stack:
        try:
            stack.enter_context(running_in_thread("web", serve, on_crash))
        except (OSError, ValueError) as error:  # ValueError: a host that is no name at all
            log.warning(
                "NO LIVE PAGE: cannot listen on %s port %d (%s). Any page there is not this IOC's: "
                "choose another with --web-port, or check [web] host",
                *(host, port, str(getattr(error, "strerror", None) or error).rpartition(": ")[2]),
            )
        else:
            stack.enter_context(store.listening(lambda state: history.note(state, Moment.now())))
            log.info("Open this in a browser:\n\n    Live page: %s\n", address(host, port))
        yield
