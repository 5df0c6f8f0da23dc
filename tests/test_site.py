"""The manual builds as a site with no warning, and that site loads nothing from another host."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LOADED_FROM_ELSEWHERE = re.compile(
    r"""<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=["']?(?:https?:)?//[^>]*"""
    r"""|(?:url\(|@import )["']?(?:https?:)?//[^)]*"""
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("mkdocs")
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(folder)]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


def test_the_site_loads_nothing_from_another_host(site):
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert len(files) > len(list(ROOT.glob("docs/**/*.md")))
    assert [found for file in files for found in LOADED_FROM_ELSEWHERE.findall(file.read_text("utf-8"))] == []


def test_links_out_of_the_manual_lead_to_copies_in_the_site(site):
    assert 'href="repository/index.html"' in (site / "index.html").read_text("utf-8")
    assert 'href="../operator.html"' in (site / "repository" / "index.html").read_text("utf-8")
    assert (site / "repository" / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()
