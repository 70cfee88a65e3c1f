"""A web server on loopback for one run's live page."""

import functools
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import msgspec

from mimoloop.config.loading import load_stored
from mimoloop.errors import ConfigError
from mimoloop.pages.watch.history import History
from mimoloop.pages.watch.snapshot import snapshot

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/chart.js": ("chart.js", "text/javascript"),
}
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:"
)


def open_server(folder: Path, port: int) -> ThreadingHTTPServer:
    """Open a server for the live page of a run folder. Port 0 takes a free one."""
    if not (folder / "config.yaml").is_file():
        raise ConfigError(f"{folder}: has no config.yaml; give the folder of a run that has started")

    @functools.lru_cache(maxsize=1)
    def history_since(created_ns: int) -> History:
        return History(folder, load_stored(folder / "config.yaml"))

    def history() -> History:
        """A folder that was deleted and filled again holds another run."""
        return history_since((folder / "config.yaml").stat().st_mtime_ns)

    history()
    answers: dict[str, Callable[[], object]] = {
        "/now.json": lambda: snapshot(folder, history().config),
        "/history.json": lambda: history().describe(),
        "/recent.json": lambda: history().describe(recent=True),
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            # Another name for this address is another site's script, which must not read the run.
            if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
                self.send_error(HTTPStatus.FORBIDDEN)
            elif self.path in _FILES:
                name, kind = _FILES[self.path]
                self._send(Path(__file__).with_name(name).read_bytes(), kind)
            elif self.path in answers:
                self._send_json(answers[self.path])
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

        def log_message(self, format: str, *arguments: object) -> None:
            pass

        def _send_json(self, answer: Callable[[], object]) -> None:
            try:
                content, status = answer(), HTTPStatus.OK
            # The page says so, and asks again.
            except (OSError, RuntimeError, ValueError, KeyError, IndexError) as error:
                content = {"error": f"The run's folder cannot be read: {error}"}
                status = HTTPStatus.SERVICE_UNAVAILABLE
            self._send(msgspec.json.encode(content), "application/json", status)

        def _send(self, content: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Security-Policy", _POLICY)
            self.send_header("Cache-Control", "no-store")
            # A page may be closed while its answer is being made.
            with suppress(ConnectionError):
                self.end_headers()
                self.wfile.write(content)

    try:
        return ThreadingHTTPServer(("127.0.0.1", port), Handler)
    except (OSError, OverflowError) as error:
        raise ConfigError(
            f"--port {port}: cannot listen there ({error}); choose another, or 0 for any"
        ) from error
