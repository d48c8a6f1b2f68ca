"""Talks to a viewer as its page does."""

import http.client
import json
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import numpy as np
from scan_files import simulate

from tomopy_fastbp import scan

SCAN = simulate(rows=40)


class Reply(NamedTuple):
    status: int
    body: bytes
    headers: http.client.HTTPMessage


class Client:
    def __init__(self, url):
        self.url, self.address = url, urlsplit(url)
        self.start = json.loads(self.request("/scan").body)["start"]

    def request(self, path, form=None, query=None, headers=()):
        query = f"{self.address.query}&page=one" if query is None else query
        headers = {"Content-Type": "application/x-www-form-urlencoded", **dict(headers)}
        connection = http.client.HTTPConnection(self.address.netloc, timeout=120)
        try:
            method, body = ("GET", None) if form is None else ("POST", urlencode(form))
            connection.request(method, f"{path}?{query}", body, headers)
            response = connection.getresponse()
            return Reply(response.status, response.read(), response.headers)
        finally:
            connection.close()

    def image(self, kind="slice", **settings):
        """The image, and the facts about it."""
        status, body, _ = self.request(f"/image/{kind}", self.start | settings)
        assert status == 200, body
        length = int.from_bytes(body[:4], "little")
        facts = json.loads(body[4 : 4 + length])
        return np.frombuffer(body[4 + length :], "<f4").reshape(facts["shape"]), facts

    def refusal(self, kind="slice", **settings):
        status, body, _ = self.request(f"/image/{kind}", self.start | settings)
        assert status == 400
        return body.decode()


def viewer_of(source, **keywords):
    return scan.view(source, browser=False, block=False, **keywords)
