"""The manual's examples run and print what it shows, its links lead somewhere, and its reference is whole."""

import os
import re
import runpy
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import click
import pytest
from helpers import cli_process, run, tool
from helpers.web_server import serving

from sar_drivers.cli import main
from sar_drivers.model.view_tables import VIEWS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
TOOLS = {"gdal_translate": "gdal_translate", "install-plugin gdal": "gdal-config"}


class Example(NamedTuple):
    language: str
    code: str
    #: Lines that it prints, in which "..." stands for any text.
    output: str


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    blocks = re.findall(r"(?ms)^```(sh|python)\n(.*?)^```\n(?:\n```output\n(.*?)^```)?", text_of(page))
    return [Example(*block) for block in blocks]


def lines_not_printed(shown, printed):
    def is_printed(line):
        pattern = ".*".join(map(re.escape, line.split("...")))
        return re.search(f"(?m)^{pattern}$", printed)

    return [line for line in shown.splitlines() if not is_printed(line)]


def links(page):
    """Each file that a page links to, with the anchor."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def product_url(demo):
    (product,) = demo.glob("sar-demo/iceye/*.h5")
    with serving(product.parent) as url:
        yield f"{url}/unlisted/{product.name}"


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_examples(page, demo, product_url, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "URL": product_url}
    for example in examples(page):
        assert "://" not in example.code, "an example that runs may name no host"
        for word in filter(example.code.__contains__, TOOLS):
            tool(TOOLS[word])
        command = ("sh", "-ec") if example.language == "sh" else (sys.executable, "-c")
        done = run(*command, example.code, cwd=tmp_path, env=environment)
        printed = done.stdout + done.stderr
        assert done.returncode == 0, f"{example.code}\n{printed}"
        assert "ERROR" not in done.stderr
        assert lines_not_printed(example.output, printed) == [], printed


@pytest.mark.slow
def test_the_example_format_works_as_an_outside_package(tmp_path):
    (example,) = examples(DOCS / "development/adding-a-format.md")
    (tmp_path / "acme_sar.py").write_text(example.code)
    (record := tmp_path / "acme_sar-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: acme-sar\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[sar_drivers.formats]\nacme = acme_sar\n")
    assert run(sys.executable, "acme_sar.py", cwd=tmp_path).returncode == 0
    assert "Mission     Acme" in cli_process("info", "scene.acme", cwd=tmp_path).stdout


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_output_follows_an_example(page):
    assert text_of(page).count("```output") == sum(bool(example.output) for example in examples(page))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for target, anchor in links(page):
        assert target.is_file()
        headings = re.findall(r"(?m)^#+ (.*)", text_of(target)) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_page_and_picture_is_linked():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert [file for file in (*PAGES[1:], *DOCS.glob("images/*")) if file.resolve() not in linked] == []


def test_the_python_reference_is_current():
    writer = runpy.run_path(str(DOCS / "development/python_reference.py"))
    assert text_of(writer["PAGE"]) == writer["reference"](), "run docs/development/python_reference.py"


@pytest.mark.parametrize("name", main.list_commands(click.Context(main)))
def test_the_reference_has_each_option_of_a_command(name):
    sections = dict(
        re.findall(r"(?ms)^## `?(.*?)`?\n(.*?)(?=^## |\Z)", text_of(DOCS / "reference/commands.md"))
    )
    shared = sections["Shared options"]
    takes_shared = f"`{name}`" in shared.partition("take these")[0]
    described = sections[name] + (shared if takes_shared else "")
    command = main.get_command(click.Context(main), name)
    flags = [flag for option in command.params if isinstance(option, click.Option) for flag in option.opts]
    assert [flag for flag in flags if not re.search(rf"[` ]{flag}\b", described)] == []


def test_the_reference_defines_each_view():
    table = text_of(DOCS / "reference/views.md").partition("\n## Views\n")[2].partition("\n## ")[0]
    assert sorted(re.findall(r"(?m)^\| `(\w+)` \|", table)) == sorted(VIEWS)
