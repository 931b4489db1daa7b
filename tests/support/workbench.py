"""Someone who uses the workbench by what its pages say."""

import os
import re
from pathlib import Path

import httpx
from playwright.sync_api import expect

from tests.support.axe import serious_faults

_LIT_PIXELS = """async (canvas) => {
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 == 0 && red == 0xD5 && data[at + 1] == 0x5E).length;
}"""


def marked(name):
    return f"<b>{name}</b>'\"</script>/?#&"


class Visitor:
    """Sends what the pages' script would, with no browser."""

    def __init__(self, url, key=None):
        self.http = httpx.Client(base_url=f"{url}/ui", timeout=120, trust_env=False)
        if key:
            self.send("/sign-in", key=key).raise_for_status()

    def get(self, path, **query):
        return self.http.get(path, params=query or None)

    def post(self, path, **options):
        return self.http.post(path, headers={"X-Workbench": "1"}, **options)

    def send(self, path, entries=None, **more):
        given = ((entries or {}) | more).items()
        return self.post(path, json={k: v if isinstance(v, list) else [v] for k, v in given})


class Person:
    def __init__(self, page):
        self.page = page
        expect.set_options(timeout=90_000)
        page.set_viewport_size({"width": 1366, "height": 800})
        page.on("dialog", lambda dialog: dialog.accept())

    def sign_in(self, key):
        self.page.locator("[name=key]").fill(key)
        self.click("Sign in")
        self.sees("Sign out")

    def click(self, name):
        link, button = (self.page.get_by_role(r, name=name, exact=True) for r in ("link", "button"))
        link.or_(button).first.click()

    def _labelled(self, label):
        own = self.page.locator("label", has=self.page.get_by_text(label, exact=True))
        return own.locator("input, select").or_(self.page.get_by_label(label, exact=True)).first

    def fill(self, entries):
        for label, text in entries.items():
            self._labelled(label).fill(text)
            self._labelled(label).blur()

    def pick(self, label, words):
        self.settle()
        self._labelled(label).focus()
        self._labelled(label).select_option(label=words)

    def choose(self, label, paths):
        with self.page.expect_file_chooser() as chooser:
            self._labelled(label).click()
        chooser.value.set_files(paths)

    def download(self, name):
        with self.page.expect_download() as download:
            self.click(name)
        path = download.value.path()
        return path.rename(path.with_suffix(Path(download.value.suggested_filename).suffix))

    def settle(self):
        self.page.wait_for_load_state()
        expect(self.page.locator("[aria-busy]")).to_have_count(0)

    def sees(self, *texts):
        for text in texts:
            expect(self.page.locator("body")).to_contain_text(text, use_inner_text=True)
        self.settle()

    def click_on_map(self, name, kind):
        """Finding it puts it in the middle, where it is then clicked with the panel closed."""
        self.page.get_by_label("Find a bus or a branch").fill(name)
        self.page.get_by_role("button", name=re.compile(f"^{kind} ")).first.click()
        self.settle()
        self.click("Close")
        self.sees("Click a dot")
        size = (canvas := self.page.locator("canvas")).bounding_box()
        canvas.click(position={"x": size["width"] / 2 - 15, "y": size["height"] / 2 - 8})

    def lit_pixels(self):
        """Those of the map that have the colour of a branch that is paid for."""
        return self.page.locator("canvas").evaluate(_LIT_PIXELS)

    def look(self, name):
        """With SCREENSHOTS set to a folder, the page's picture goes there."""
        self.settle()
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        assert serious_faults(self.page) == [], name
