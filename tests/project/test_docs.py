"""Every Python and shell block in the manual runs, and every link leads somewhere.

A page's blocks run from top to bottom in an empty folder. ``console`` blocks are those that need
outside data, another machine or minutes; their options are held against the real commands. A
``toml`` block is saved under the name in its first line.
"""

import doctest
import importlib
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import geocvr
from geocvr.cli import main

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")])
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

for_each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())


def run_command(words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert not stop.value.code, words


@for_each_page
def test_code_blocks_run(page, osm_server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    names = {"__name__": "manual"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in {"python", "sh", "console", "text", "toml"}
        if language == "toml":
            Path(re.match(r"# (\S+\.toml)", code)[1]).write_text(code, encoding="utf-8")
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        for line in code.replace("\\\n", "").splitlines():
            command = re.search(r"(?:^|^\$ |bin/)geocvr (.*)", line)
            if language == "sh":
                # What comes before it, and pytest itself, are run by .ci/run.
                assert command or "bin/pytest" in line, line
            if command and language in ("sh", "console"):
                words = shlex.split(command[1], comments=True)
                run_command(words if language == "sh" else [*words, "--help"])


@for_each_page
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_command_line_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "cli_reference.py"))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["page_text"](), "Run python docs/cli_reference.py"


def test_docstring_examples_run():
    package = Path(geocvr.__file__).parent
    sources = [path for path in package.rglob("*.py") if ">>> " in path.read_text(encoding="utf-8")]
    assert sources
    for path in sources:
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        assert doctest.testmod(importlib.import_module(name)).failed == 0, name
