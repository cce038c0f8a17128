"""The manual against itself, the tree and the commands. test_config.py checks the keys."""

import re
from pathlib import Path

from edge_decoder.cli.main import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCE_FOLDERS = "benchmarks|deploy|docs|edge_decoder|firmware_bridge|hw_tests|pi_tests|tests|tools"
# A page may name a module from inside its package, and an example from inside docs/.
BASES = [ROOT, ROOT / "edge_decoder", ROOT / "firmware_bridge", ROOT / "docs"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def cited_paths(page):
    """Return the page's paths that begin with one of our folders or name a Python file in one."""
    text = re.sub(r"\]\([^)]*\)", "]", page.read_text())  # links have a test of their own
    paths = re.findall(rf"(?<![\w/.-])(?:{SOURCE_FOLDERS})/[\w/.*-]*", text)
    paths += re.findall(r"(?<![\w/.-])\w+/[\w/*]+\.py\b", text)
    return sorted({path.rstrip("./") for path in paths})


def test_every_cited_path_exists():
    missing = [
        f"{page.name}: {path}"
        for page in [*PAGES, ROOT / "CONTRIBUTING.md"]
        for path in cited_paths(page)
        if not any(any(base.glob(path)) for base in BASES)
    ]
    assert missing == []


def test_every_cited_module_exists():
    missing = [
        f"{page.name}: {module}"
        for page in PAGES
        for module in re.findall(rf"-[mp] ((?:{SOURCE_FOLDERS})\.[\w.]*\w)", page.read_text())
        if not (ROOT / f"{module.replace('.', '/')}.py").exists()
    ]
    assert missing == []


def test_the_glossary_defines_each_term_once():
    terms = re.findall(r"^### (.*)", (ROOT / "docs/glossary.md").read_text(), re.MULTILINE)
    assert {"Bout", "Hop", "Latch", "Lease"} <= set(terms)
    assert len(terms) == len(set(terms))


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_every_command_is_in_the_table():
    table = (ROOT / "docs/commands.md").read_text().partition("\n## ")[0]
    names = {command.callback.__name__.replace("_", "-") for command in app.registered_commands}
    names |= {group.name for group in app.registered_groups}
    assert set(re.findall(r"^\| `([a-z-]+)", table, re.MULTILINE)) == names
