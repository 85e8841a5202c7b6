"""The manual and the package keep up with the code."""

import re
import runpy

import tomllib
from shared_data import ROOT


def test_the_reference_is_up_to_date():
    made = runpy.run_path(str(ROOT / "tools" / "make_reference.py"))
    assert made["PAGE"].read_text(encoding="utf-8") == made["reference"](), "run: python tools/make_reference.py"


def test_every_link_in_the_manual_leads_somewhere_and_every_page_is_in_the_readme():
    pages = sorted((ROOT / "docs").glob("*.md"))
    links = {
        page: {(page.parent / target).resolve() for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text("utf-8"))}
        for page in (ROOT / "README.md", *pages)
    }
    assert [(page.name, target.name) for page in links for target in links[page] if not target.exists()] == []
    assert set(pages) <= links[ROOT / "README.md"]


def test_the_wheel_has_every_package_that_the_command_needs():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    folders = ("command", "examples", "formats", "i18n", "jobs", "reports", "solver")
    files = (path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".mo"))
    found = {path.parent.relative_to(ROOT).parts for path in files}
    assert set(listed) == {"standpost", *(".".join(("standpost", *parts)) for parts in found)}
