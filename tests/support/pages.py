"""Reads the pages as a browser would, without one."""

import html
import json
import re


class Reader:
    """One browser's cookie, over a client that several share."""

    def __init__(self, client, token=None):
        self.client, self.cookie, self.csrf = client, "", ""
        if token:
            self.cookie = self.post("/sign-in", {"token": token}).headers["Set-Cookie"].partition(";")[0]
            self.csrf = re.search(r'name="csrf" value="(\w+)"', self.get("/compliance").text)[1]

    def get(self, path, headers=None, **params):
        return self._send("GET", path, headers, params=params or None)

    def post(self, path, fields=None, headers=None, files=None):
        return self._send("POST", path, headers, data={"csrf": self.csrf, **(fields or {})}, files=files)

    def read(self, path, **params):
        answer = self.get(path, **params)
        assert answer.status_code == 200, words(answer.text)
        return words(answer.text)

    def _send(self, method, path, headers, **options):
        headers = {"Cookie": self.cookie, **(headers or {})}
        answer = self.client.request(method, path, headers=headers, follow_redirects=False, **options)
        self.client.cookies.clear()
        return answer


def words(page):
    """The text that a page shows."""
    shown = re.sub(r"<(script|style)\b.*?</\1>|<[^>]+>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(shown).split())


def figures(page):
    return [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', page)]
