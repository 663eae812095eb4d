"""Every example in the README and the manual is run. The lessons have tests of their own."""

import doctest
import inspect
import re
import shlex

import pytest
from reference import MEMBERS, SECTIONS
from support import ROOT, unwrapped

import cellmip
from cellmip.engine.problem_table import PROBLEMS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("models/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    """Each with its exit status. Those that need a cluster or the public instances are left to other tests."""
    found = re.findall(r"^(<!-- fails -->\n)?```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    offline = [(fails, block) for fails, block in found if "cellmip fetch" not in block and "--scheduler" not in block]
    lines = [
        (line.rpartition(".venv/bin/")[2], int(bool(fails))) for fails, block in offline for line in block.splitlines()
    ]
    return [(line, status) for line, status in lines if line.startswith("cellmip ") and page.stem != "results"]


def links(page):
    return re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text())


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


@named([page for page in PAGES if blocks(page, "pycon")])
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted > outcome.failed == 0


@named([page for page in PAGES if commands(page)])
@pytest.mark.slow
def test_commands(page, cli, write):
    for name, text in re.findall(r"<!-- file: (\S+) -->\n```\w+\n(.*?)```", page.read_text(), re.DOTALL):
        write(name, text)
    printed = ""
    for command, status in commands(page):
        done = cli(*shlex.split(command)[1:])
        assert (done.status, " failed " in done.out) == (status, False), (command, done.err)
        printed += done.out
    for excerpt in (paragraph for block in blocks(page, "text") for paragraph in block.split("\n\n")):
        assert unwrapped(excerpt) in unwrapped(printed)


@named([page for page in PAGES if links(page)])
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_public_api_is_what_the_manual_says():
    first_table = re.search(r"(^\|.*\n)+", (ROOT / "docs/python.md").read_text(), re.MULTILINE)[0]
    rows = [line.split("|")[1] for line in first_table.splitlines() if line.startswith("| `")]
    assert sorted(re.findall(r"`(\w+)`", "".join(rows))) == sorted(cellmip.__all__)
    assert all(getattr(cellmip, name).__doc__ for name in cellmip.__all__)


def test_the_reference_has_every_public_name():
    assert sorted(" ".join(SECTIONS.values()).split()) == sorted(cellmip.__all__)


@pytest.mark.parametrize("name", [name for name in cellmip.__all__ if not name.startswith("Input")])
def test_every_public_argument_is_explained(name):
    public = getattr(cellmip, name)
    members = [getattr(public, member) for member in MEMBERS.get(name, "").split()]
    for function in filter(callable, [public, *members]):
        arguments = {one for one in inspect.signature(function).parameters if one != "self" and one[0] != "_"}
        assert set(re.findall(r"^    \**(\w+): ", inspect.getdoc(function), re.MULTILINE)) == arguments, function


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problems_page_is_whole(name):
    text = (ROOT / "docs" / "problems" / f"{name}.md").read_text()
    assert re.findall(r"^## (.*)", text, re.MULTILINE) == ["Definition", "Example", "Methods", "Reach"]
    assert "](../pictures/" in text and "$$" in text
    assert [method.name for method in PROBLEMS[name].methods if f"`{method.name}`" not in text] == []
    data = (ROOT / "docs" / "problem-data.md").read_text()
    assert [attribute for attribute in PROBLEMS[name].data if f"`{attribute}" not in data] == []


def test_the_example_heuristic_runs():
    from cellmip.runtime.clock import Clock
    from cellmip.runtime.parameters import Count
    from cellmip.runtime.run import Run, Settings

    names, problem = {"QAP": cellmip.QAP, "Run": Run, "Count": Count}, cellmip.load("tiny-qap")
    exec(blocks(ROOT / "docs/architecture.md", "python")[0], names)
    run = Run(problem, Clock(60), Settings())
    names["restarts"](problem, run, tries=2000)
    assert run.objective == cellmip.solve(problem).objective
