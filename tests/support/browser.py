"""Chromium, with every host blocked but those that a test has set up."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium_page(*homes):
    """It fails if a page asks another host, throws, or breaks its content security policy."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    outside, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        tab = browser.new_page()
        tab.set_default_timeout(90_000)
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("console", lambda said: "Security Policy" in said.text and errors.append(said.text))
        tab.route(
            lambda url: not url.startswith(homes),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        yield tab
        browser.close()
    assert (outside, errors) == ([], [])
