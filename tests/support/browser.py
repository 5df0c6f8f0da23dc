"""A real Chromium, and a tab that records whatever a page should never do."""

import os
import shutil
from contextlib import contextmanager

import pytest

from tests.support.live import PATIENCE_SECONDS

LAPTOP = {"width": 1366, "height": 800}
NARROW = {"width": 390, "height": 800}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_REPORT_VIOLATIONS = """addEventListener("securitypolicyviolation", (event) =>
    console.error(`${event.violatedDirective} refused ${event.blockedURI}`))"""


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


class Tab:
    """`faults` gathers console errors, policy violations, alerts and requests that leave `origin`."""

    def __init__(self, browser, origin, viewport=LAPTOP, **options):
        self.origin = origin
        self.faults = []
        self.context = browser.new_context(viewport=viewport, **options)
        self.context.set_default_timeout(1000 * PATIENCE_SECONDS)
        self.context.add_init_script(_REPORT_VIOLATIONS)
        self.page = self.context.new_page()
        self.page.on("console", lambda m: m.type in ("error", "warning") and self.faults.append(m.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", self._requested)
        self.page.on("dialog", self._asked)

    def open(self, path=""):
        self.page.goto(self.origin + path)
        return self.drawn()

    def follow(self, name, role="link"):
        """Choose a link or button by its name, and wait for the page that it leads to."""
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name, exact=isinstance(name, str)).first.click()
        return self.drawn()

    def press(self, name):
        return self.follow(name, "button")

    def sign_in(self, token):
        self.open("/")
        self.page.get_by_label("Token").fill(token)
        return self.press("Sign in")

    def drawn(self):
        self.page.wait_for_load_state()
        self.page.locator(".figure:not([data-state=drawn], [data-state=failed])").first.wait_for(
            state="detached"
        )
        self.faults += self.page.locator(".figure[data-state=failed] [role=status]").all_inner_texts()
        return self

    @property
    def text(self):
        return self.page.locator("body").inner_text()

    def _requested(self, request):
        if not request.url.startswith((self.origin, "data:", "blob:")):
            self.faults.append(f"request to {request.url}")

    def _asked(self, dialog):
        if dialog.type != "confirm":
            self.faults.append(f"{dialog.type}: {dialog.message}")
        dialog.accept()
