"""The examples in the README and the manual run, their links lead somewhere, and the reference is today's."""

import re
import shlex
import sys
import types

import pytest

from tests.support import ROOT, run_gsep
from tests.tools.make_reference import pages

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "cases").glob("**/README.md"))]


def examples(page):
    """Each block of Python, and each line of a shell block that calls gsep."""
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        lines = [code] if language == "python" else code.replace("\\\n", " ").splitlines()
        yield from ((language, line) for line in lines if language == "python" or line.startswith("gsep "))


def by_path(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@by_path([page for page in PAGES if any(examples(page))])
def test_the_examples_run(page, tmp_path, monkeypatch):
    script = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    monkeypatch.chdir(tmp_path)
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), vars(script))
        else:
            run = run_gsep(*shlex.split(code, comments=True)[1:])
            stated = re.search(r"# exits with (\d+)", code)
            assert run.exit_code == (int(stated[1]) if stated else 0), f"{code}\n{run.stderr}"


def anchors(page):
    """Those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@by_path(PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"docs/{page.name}" not in readme] == []


def test_the_reference_is_up_to_date():
    stale = [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "Run: python -m tests.tools.make_reference"
