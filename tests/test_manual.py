"""The manual's commands run, and its links and flags exist."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from server.cli.app import build
from shared_schema.network import Network
from tests.support.live import LiveServer
from vendor_agent.cli import create_app

ROOT = Path(__file__).resolve().parents[1]
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [*sorted(ROOT.glob("*.md")), *MANUAL, *sorted(ROOT.glob("examples/**/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"))


def anchors(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
    titles = re.findall(r"(?m)^#+ (.*)$", prose)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text("utf-8"))
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.fixture(scope="module")
def programs():
    return {"greybox": get_command(build()), "greybox-vendor": get_command(create_app())}


@each_page
def test_commands_and_flags_exist(page, programs):
    text = page.read_text("utf-8").replace("\\\n", " ")
    unknown = []
    for line in re.findall(r"(?m)(?:^ *|`|\$\(|\./run |=\S+ )(greybox(?:-vendor)? [^`|#>)\n]*)", text):
        program, *words = shlex.split(line.replace("'", "").replace('"', ""))
        command = programs[program]
        while words and not words[0].startswith("-") and hasattr(command, "commands"):
            command = command.commands.get(words.pop(0))
        flags = {flag for p in getattr(command, "params", []) for flag in p.opts + p.secondary_opts}
        used = {word.strip("[]").partition("=")[0] for word in words if re.match(r"\[?--\w", word)}
        if command is None or not used <= flags | {"--help"}:
            unknown.append(line)
    assert unknown == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page for page in MANUAL if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@each_page
def test_the_source_files_that_a_page_names_exist(page):
    packages = "server|greybox|vendor_agent|shared_io|shared_schema|benchmarks|tests|migrations"
    named = re.findall(rf"(?<![\w/.])(?:{packages})/[\w/]*(?:\.py|/(?=`))", page.read_text("utf-8"))
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_architecture_gives_the_layers_that_are_enforced():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]
    (layers,) = [c["layers"] for c in contracts["contracts"] if c.get("containers") == ["server"]]
    listed = re.findall(r"(?m)(?:^|(?<=\.py, ))(\w+)(?:/|\.py)", blocks("docs/architecture.md", "text")[1])
    assert ["__main__", *listed] == layers


def test_the_architecture_names_functions_where_they_are():
    text = " ".join((ROOT / "docs" / "architecture.md").read_text("utf-8").split())
    named = re.findall(r"`(\w+)` in `([\w/]+\.py)`", text)
    defined = r"(?m)^(?:def |class )?{}\b"
    assert named
    assert [
        n for n, file in named if not re.search(defined.format(n), (ROOT / file).read_text("utf-8"))
    ] == []


def test_the_glossary_has_every_term_that_the_console_defines():
    template = (ROOT / "server/web/templates/parts/terms.html").read_text("utf-8")
    glossary = (ROOT / "docs" / "glossary.md").read_text("utf-8").lower().replace("*", "")
    terms = [
        part
        for title in re.findall(r'(?m)^  "([^"]+)": ', template)
        for part in re.split(", | and ", title.lower())
    ]
    assert terms
    assert [term for term in terms if term.removesuffix(" ŷ").removesuffix(" λ") not in glossary] == []


def test_the_example_network_is_valid():
    assert Network.model_validate_json(blocks("docs/formats.md", "json")[0]).apparatus[0].vendor == "corvid"


def test_a_new_operator_can_follow_the_readme_and_the_guide(tmp_path):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("GREYBOX_")}
    clean["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{clean['PATH']}"

    def run(*command, **variables):
        done = subprocess.run(command, cwd=tmp_path, env=clean | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    readme = [line for block in blocks("README.md", "sh") for line in block.splitlines()]
    commands = [line.removeprefix("./run ") for line in readme if line.startswith("./run greybox")]
    shown = ""
    for command in commands:
        if "greybox serve" not in command:
            code = 1 if "exits 1" in command else 0
            shown += run("bash", "-c", f"{command}\ntest $? -eq {code}")
    assert all(leader in shown for leader in ("A11", "A15", "A29"))
    assert run(sys.executable, "-c", blocks("docs/python.md", "python")[0]).startswith("stable\n")

    with LiveServer(tmp_path, f"sqlite:///{tmp_path}/greybox-data/greybox.db") as server:
        guide = run("bash", "-euc", "\n".join(blocks("docs/operator.md", "sh")), GREYBOX_SERVER=server.url)
    assert "larger wind farm" in guide
    assert "least-damping" in (tmp_path / "findings.csv").read_text("utf-8-sig")
