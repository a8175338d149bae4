"""The manual is current, and its examples work."""

import doctest
import importlib
import pkgutil
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
from packaging.version import Version
from typer.testing import CliRunner

import neurotropy as nt
from neurotropy.cli.app import app
from neurotropy.study.planning.plan import parse_study, recipe_of
from scripts import generate_docs
from tests.report.browser import check_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- needs (?:your own files|a cluster) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


def run_shell(text, marked):
    """Run our own commands. Of the others, which install, test and benchmark, check that what they name exists."""
    for line in text.replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        for path in (word for word in words if word.startswith(("examples/", "benchmarks/", "scripts/"))):
            assert (ROOT / path).exists(), line
        if words[:1] == ["make"]:
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text(encoding="utf-8")
        if words[:1] == ["neurotropy"] and not marked:
            result = CliRunner().invoke(app, words[1:])
            assert result.exit_code == 0, f"{line}\n{result.output}"
            if result.stdout.strip().endswith("report.html"):
                check_page(Path(result.stdout.strip()).absolute())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for marked, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("python", "pycon", "toml", "sh", "text", "csv", "json")
        if language == "python":
            code = compile(text, page.name, "exec")
            if not marked:
                exec(code, names)
        elif language == "toml":
            study = parse_study(tomllib.loads(text), page.name)
            assert marked or not study.measure or recipe_of(study, tmp_path).requests
        elif language == "sh":
            run_shell(text, marked)


def test_every_docstring_example_gives_what_it_shows():
    modules = [importlib.import_module(found.name) for found in pkgutil.walk_packages(nt.__path__, "neurotropy.")]
    results = [doctest.testmod(module, extraglobs={"nt": nt}) for module in modules]
    assert sum(result.attempted for result in results) > 30
    assert not sum(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_generated_parts_are_current(page):
    if page.name == "commands.md" and Version(typer.__version__) < Version("0.29"):
        pytest.skip("older releases of Typer lay the help out differently")
    assert generate_docs.refreshed(page) == page.read_text(encoding="utf-8"), "Run scripts/generate_docs.py"


def test_each_problem_code_has_one_meaning():
    names = [code.name for code in generate_docs.problem_codes()]
    assert [name for name in names if names.count(name) > 1 or not re.fullmatch("[a-z][a-z0-9_]+", name)] == []
