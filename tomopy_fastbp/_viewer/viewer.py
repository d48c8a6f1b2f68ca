"""Starts and stops the viewer. Its server is imported only when it is used."""

import asyncio
import html
import os
import socket
import sys
import threading
from concurrent.futures import Future
from typing import TYPE_CHECKING

from .._base.parameters import whole
from .._scan.pipeline import Pipeline

if TYPE_CHECKING:
    from .server import Site

_LOOPBACK = "127.0.0.1"


def _listening_on(port: int) -> socket.socket:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise OSError(f"cannot listen on port {port} ({cause}); give another --port") from None
    listener.setblocking(False)
    return listener


class Viewer:
    """A running viewer, as `view` returns it. As a context manager, it closes itself."""

    url: str
    """The page's address, with its token."""

    def __init__(self, site: "Site", port: int) -> None:
        listener = _listening_on(port)
        self.url = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/?token={site.token}"
        self._stop: Future[None] = Future()
        serving = self._serve(site, listener)
        self._thread = threading.Thread(target=asyncio.run, args=(serving,), daemon=True)
        self._thread.start()

    async def _serve(self, site: "Site", listener: socket.socket) -> None:
        from tornado.httpserver import HTTPServer

        from .server import MOST_REQUEST_BYTES, application

        server = HTTPServer(application(site), max_body_size=MOST_REQUEST_BYTES)
        server.add_socket(listener)
        await asyncio.wrap_future(self._stop)
        server.stop()
        site.queue.close()
        await server.close_all_connections()

    def wait(self) -> None:
        """Serve until `close` is called or Ctrl-C is pressed."""
        try:
            while self._thread.is_alive():
                self._thread.join(0.2)  # Windows delivers no Ctrl-C to an endless wait
        finally:
            self.close()

    def close(self) -> None:
        """Stop the server."""
        if not self._stop.done():
            self._stop.set_result(None)
        self._thread.join()

    def __enter__(self) -> "Viewer":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _repr_html_(self) -> str:
        return f'<a href="{html.escape(self.url)}" target="_blank">Open the viewer</a>'


def _open_browser(url: str) -> None:
    """Without a screen, a text browser would take over the terminal."""
    import webbrowser

    screens = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if sys.platform in ("darwin", "win32") or any(map(os.environ.get, screens)):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def start_viewer(first: Pipeline, port: int, browser: bool, block: bool | None) -> Viewer:
    from .answers import Answers
    from .server import Site

    port = whole(0, 0, 65535).validated(port, "--port")
    first.validate()
    first.announce()
    viewer = Viewer(site := Site(Answers(first)), port)
    print(f"viewer: {viewer.url}", flush=True)
    if browser:
        _open_browser(viewer.url.partition("?")[0] + f"?launch={site.launch_code}")
    is_interactive = hasattr(sys, "ps1") or "ipykernel" in sys.modules
    if not is_interactive if block is None else block:
        viewer.wait()
    return viewer
