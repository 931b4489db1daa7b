"""The commands in the docs run, and print what the docs say."""

import re
import shlex
import shutil
import subprocess

import pytest

from tests.support.service import GRIDTOLL, environment
from tests.support.studies import ROOT, blocks

DOCS = ROOT / "docs"


def page_with_its_start(name):
    tutorial = (DOCS / "tutorial.md").read_text()
    return (
        tutorial
        if name == "tutorial"
        else tutorial.partition("## 3.")[0] + (DOCS / f"{name}.md").read_text()
    )


@pytest.mark.parametrize("name", ["tutorial", "wheeling", "expansion", "views"])
def test_a_worked_page(api, tmp_path, name):
    if not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("the pages use curl and jq")
    text = page_with_its_start(name)
    shutil.copytree(DOCS / "example", tmp_path, dirs_exist_ok=True)
    script = (
        f'set -eo pipefail\ngridtoll() {{ {shlex.join(GRIDTOLL)} "$@"; }}\n{blocks(text, "sh")}'
    )
    settings = environment(tmp_path) | {"URL": api.url, "KEY": api.key, "no_proxy": "127.0.0.1"}
    result = subprocess.run(
        ["bash", "-c", script], cwd=tmp_path, env=settings, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout == blocks(text, "text")


def test_every_link_leads_somewhere():
    for page in (*ROOT.glob("*.md"), *DOCS.glob("*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                heads = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in heads
                ]
