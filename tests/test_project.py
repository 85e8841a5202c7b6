"""The manual and the package keep up with the code."""

import re
import runpy

import tomllib
from shared_data import ROOT

README, PAGES = ROOT / "README.md", sorted((ROOT / "docs").rglob("*.md"))


def test_the_reference_is_up_to_date():
    made = runpy.run_path(str(ROOT / "tools" / "make_reference.py"))
    assert made["PAGE"].read_text(encoding="utf-8") == made["reference"](), "run: python tools/make_reference.py"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def links(page):
    """Each as the file that it leads to, and the heading there if it names one."""
    found = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_in_the_manual_leads_somewhere():
    broken = [
        (page.name, target.name, anchor)
        for page in (README, *PAGES)
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_every_page_is_in_the_readme():
    assert set(PAGES) - {target for target, _ in links(README)} == set()


def test_the_files_that_the_manual_names_exist():
    tops = ("benchmarks", "command", "examples", "formats", "jobs", "plugin", "processing", "reports", "solver")
    tops += ("tests", "tools", "ui")
    files = [f"/{path.relative_to(ROOT).as_posix()}" for top in tops for path in (ROOT / top).rglob("*.py")]
    for page in PAGES:
        named = re.findall(r"`([\w/]+\.py)`", prose(page))
        lost = [name for name in named if not (ROOT / name).exists() and not any(f.endswith(f"/{name}") for f in files)]
        assert lost == [], page.name


def test_the_code_map_has_every_package_of_the_solver_and_every_file_of_rules():
    text = (ROOT / "docs" / "developers" / "code.md").read_text("utf-8")
    packages = [f"solver/{path.parent.name}/" for path in ROOT.glob("solver/*/__init__.py")]
    rules = [path.relative_to(ROOT).as_posix() for path in ROOT.glob("solver/network/rules/[a-z]*.py")]
    assert [name for name in packages + rules if f"`{name}`" not in text] == []


def test_the_wheel_has_every_package_that_the_command_needs():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    folders = ("command", "examples", "formats", "i18n", "jobs", "reports", "solver")
    files = (path for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".mo"))
    found = {path.parent.relative_to(ROOT).parts for path in files}
    assert set(listed) == {"standpost", *(".".join(("standpost", *parts)) for parts in found)}
