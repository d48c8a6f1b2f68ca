"""The routes, and the checks that keep other users of the machine out."""

import asyncio
import json
import secrets
from http import HTTPStatus
from importlib import resources
from typing import Any

import numpy as np
from tornado import httputil, web

from .._base.errors import in_words
from .answers import Answer, Answers
from .form import in_the_pages_words
from .queue import OvertakenError, Queue, Ticket

MOST_REQUEST_BYTES = 16_384
_OWN_NAMES = ("127.0.0.1", "localhost", "[::1]")  # with any port, since a tunnel may change it
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Site:
    """What the routes share."""

    def __init__(self, answers: Answers) -> None:
        self.answers, self.queue = answers, Queue()
        self.described = answers.controls.described()
        self.token = secrets.token_urlsafe(24)
        # Other users can read a browser's command line, so that gets a code that works once.
        self.launch_code: str | None = secrets.token_urlsafe(24)
        folder = resources.files(__package__) / "page"
        self.files = {
            file.name: file.read_text("utf-8").replace("{{token}}", self.token)
            for file in folder.iterdir()
            if file.name.rpartition(".")[2] in _TYPES
        }


def _matches(given: str, secret: str | None) -> bool:
    return secret is not None and secrets.compare_digest(given.encode(), secret.encode())


class _Guarded(web.RequestHandler):
    @property
    def site(self) -> Site:
        return self.settings["site"]  # type: ignore[no-any-return]

    @property
    def form(self) -> dict[str, str]:
        return {name: self.get_body_argument(name) for name in self.request.body_arguments}

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def compute_etag(self) -> None:
        """Nothing is cached, and hashing a slice would take as long as making it."""

    def answer_in_words(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason.encode(errors="replace"))

    def write_error(self, status_code: int, **_: Any) -> None:
        self.answer_in_words(status_code, HTTPStatus(status_code).phrase)

    def prepare(self) -> None:
        host, _ = httputil.split_host_and_port(self.request.headers.get("Host", "").lower())
        if host not in _OWN_NAMES:
            self.answer_in_words(
                403, "Open this page as localhost or 127.0.0.1, through an SSH tunnel."
            )
        elif _matches(self.get_query_argument("launch", ""), self.site.launch_code):
            self.site.launch_code = None
            self.redirect(f"/?token={self.site.token}", status=303)
        elif not _matches(self.get_query_argument("token", ""), self.site.token):
            self.answer_in_words(
                403, "Open the whole address that fastbp view printed, with its token."
            )


class _File(_Guarded):
    def get(self, name: str) -> None:
        if (name := name or "index.html") not in self.site.files:
            raise web.HTTPError(404)
        self.set_header("Content-Type", f"{_TYPES[name.rpartition('.')[2]]}; charset=utf-8")
        self.finish(self.site.files[name])


class _Scan(_Guarded):
    def get(self) -> None:
        self.finish(self.site.described)


class _Progress(_Guarded):
    def get(self) -> None:
        ticket = self.site.queue.newest.get(self.get_query_argument("page", ""))
        self.finish({"progress": ticket and ticket.progress})


def _packed(answer: Answer) -> bytes:
    """The length of the facts, the facts as JSON, and the image as float32 on a 4-byte boundary."""
    facts = json.dumps(answer.facts).encode()
    facts += b" " * (-len(facts) % 4)
    pixels = np.ascontiguousarray(answer.image, "<f4")
    return b"".join([len(facts).to_bytes(4, "little"), facts, pixels.data])


class _Spelt(_Guarded):
    def post(self, how: str) -> None:
        try:
            self.answer_in_words(200, self.site.answers.spelt(how, self.form))
        except Exception as error:
            self.answer_in_words(400, in_the_pages_words(in_words(error)))


class _Image(_Guarded):
    ticket: Ticket | None = None

    async def post(self, kind: str) -> None:
        site, page, form = self.site, self.get_query_argument("page", ""), self.form
        self.ticket, result = site.queue.submit(
            page, lambda progress: _packed(site.answers.answer(kind, form, progress))
        )
        try:
            body = await asyncio.wrap_future(result)
        except OvertakenError:
            self.answer_in_words(409, "A newer request has overtaken this one.")
        except Exception as error:
            self.answer_in_words(400, in_the_pages_words(in_words(error)))
        else:
            self.set_header("Content-Type", "application/octet-stream")
            self.finish(body)
        finally:
            site.queue.forget(page, self.ticket)

    def on_connection_close(self) -> None:
        if self.ticket:
            self.ticket.is_wanted = False


def application(site: Site) -> web.Application:
    routes: list[Any] = [
        ("/scan", _Scan),
        ("/progress", _Progress),
        ("/(command|settings)", _Spelt),
        ("/image/([a-z]+)", _Image),
        ("/(.*)", _File),
    ]
    # Tornado's log of requests would hold the token.
    return web.Application(routes, site=site, log_function=lambda handler: None)
