"""The examples in the README, the manual and the docstrings work as written."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import corutv

PROJECT = Path(__file__).parents[2]
PACKAGE = Path(corutv.__file__).parent
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]


def text(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in text(page)], ids=lambda page: page.name
)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source, namespace = text(page), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(source))
    assert len(blocks) == source.count("```python"), "an indented or unclosed block would not run"
    for block in blocks:
        # The padding makes a traceback give the line of the page.
        padding = "\n" * source.count("\n", 0, block.start(1))
        exec(compile(padding + block[1], str(page), "exec"), namespace)


@pytest.mark.parametrize(
    "name",
    [
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in sorted(PACKAGE.rglob("*.py"))
        if ">>> " in text(path)
    ],
)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name), verbose=False)
    assert attempted > 0
    assert failed == 0


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text(PAGES[0]))
    assert set(PAGES[1:]) <= {PROJECT / link for link in links}
    assert [link for link in links if not (PROJECT / link).exists()] == []


def test_the_reference_names_everything_public():
    reference = text(PROJECT / "docs" / "reference.md")
    for module in (corutv, corutv.estimators, corutv.reference, corutv.vision):
        assert [name for name in module.__all__ if not re.search(rf"`{name}\b", reference)] == []
