"""The manual's links, and the files and modules that it names, all exist."""

import re
from collections.abc import Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
INDEX = ROOT / "docs/README.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(INDEX.parent.rglob("*.md"))]
PACKAGES = sorted(it.parent.name for it in ROOT.glob("*/__init__.py"))
FOLDERS = [*PACKAGES, ".ci", "deploy", "docs", "examples", "sweeps", "tests"]
"""A path in the manual is one of the repository's if it starts with one of these."""
SOURCE_SUFFIXES = {
    "",
    ".py",
    ".md",
    ".toml",
    ".txt",
    ".spec",
    ".sh",
    ".service",
    ".config",
    ".init",
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda it: str(it.relative_to(ROOT)))


def prose(page: Path) -> str:
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def links(page: Path) -> Iterator[tuple[Path, str]]:
    """The file and the anchor of each relative link and image."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page: Path) -> set[str]:
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings}


def leads_somewhere(path: Path, anchor: str) -> bool:
    return path.exists() and (not anchor or anchor in anchors(path))


def is_runnable(module: str) -> bool:
    path = ROOT.joinpath(*module.split("."))
    return path.with_suffix(".py").is_file() or (path / "__main__.py").is_file()


@each_page
def test_every_link_anchor_and_image_resolves(page):
    assert [it for it in links(page) if not leads_somewhere(*it)] == []


@each_page
def test_every_path_of_the_repository_that_a_page_names_exists(page):
    paths = re.findall(r"`([\w.-]+/[\w./-]*)`", prose(page))
    assert [it for it in paths if it.split("/")[0] in FOLDERS and not (ROOT / it).exists()] == []


@each_page
def test_every_module_that_a_page_runs_exists(page):
    modules = re.findall(r"python3? -m\s+(\w+(?:\.\w+)*)", page.read_text("utf-8"))
    assert [it for it in modules if it not in ("venv", "pip") and not is_runnable(it)] == []


@each_page
def test_every_make_target_that_a_page_names_exists(page):
    targets = re.findall(r"(?m)^([a-z]+):", (ROOT / "Makefile").read_text("utf-8"))
    named = re.findall(r"(?m)(?:`|^)make (\w+)(?:`| +#|$)", page.read_text("utf-8"))
    assert [it for it in named if it not in targets] == []


def test_every_page_that_the_source_cites_exists():
    sources = [ROOT / "pyproject.toml", ROOT / "Makefile"]
    sources += [it for folder in FOLDERS for it in (ROOT / folder).rglob("*")]
    cited = [
        (source, ROOT / page, anchor)
        for source in sources
        if source.suffix in SOURCE_SUFFIXES and source.is_file()
        for page, anchor in re.findall(
            r"(?<![\w:])(docs/[\w/-]+\.md)(?:#([\w-]+))?", source.read_text("utf-8", "replace")
        )
    ]
    assert cited
    assert [it for it in cited if not leads_somewhere(*it[1:])] == []


def test_the_index_links_to_every_page():
    linked = {path for path, _ in links(INDEX)} | {INDEX, ROOT / "README.md"}
    assert [it for it in PAGES if it not in linked] == []


def test_the_readme_links_to_the_index_and_the_architecture():
    linked = {path for path, _ in links(ROOT / "README.md")}
    assert {INDEX, ROOT / "docs/design/architecture.md"} <= linked


def test_every_image_is_shown():
    shown = {path for page in PAGES for path, _ in links(page)}
    assert [it for it in (ROOT / "docs/images").iterdir() if it not in shown] == []
