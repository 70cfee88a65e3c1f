"""A web server on loopback for one run's live page."""

from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import msgspec

from mimoloop.config.loading import load_stored
from mimoloop.errors import ConfigError
from mimoloop.pages.watch.snapshot import snapshot

_FILES = {"/": ("page.html", "text/html"), "/page.js": ("page.js", "text/javascript")}
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:"
)


def open_server(folder: Path, port: int) -> ThreadingHTTPServer:
    """Open a server for the live page of a run folder. Port 0 takes a free one."""
    if not (folder / "config.yaml").is_file():
        raise ConfigError(f"{folder}: has no config.yaml; give the folder of a run that has started")
    config = load_stored(folder / "config.yaml")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            # Another name for this address is another site's script, which must not read the run.
            if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
                self.send_error(HTTPStatus.FORBIDDEN)
            elif self.path in _FILES:
                name, kind = _FILES[self.path]
                self._send(Path(__file__).with_name(name).read_bytes(), kind)
            elif self.path == "/now.json":
                self._send_snapshot()
            else:
                self.send_error(HTTPStatus.NOT_FOUND)

        def log_message(self, format: str, *arguments: object) -> None:
            pass

        def _send_snapshot(self) -> None:
            try:
                content = msgspec.json.encode(snapshot(folder, config))
            # The run may have moved on to the copy that was being read. The page asks again.
            except (OSError, RuntimeError, ValueError, KeyError, IndexError):
                self.send_error(HTTPStatus.SERVICE_UNAVAILABLE)
            else:
                self._send(content, "application/json")

        def _send(self, content: bytes, kind: str) -> None:
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Security-Policy", _POLICY)
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(content)

    try:
        return ThreadingHTTPServer(("127.0.0.1", port), Handler)
    except (OSError, OverflowError) as error:
        raise ConfigError(
            f"--port {port}: cannot listen there ({error}); choose another, or 0 for any"
        ) from error
