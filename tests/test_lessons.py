"""The lessons print what they say, their models are the library's, and their notebooks run."""

import json
import re
from functools import cache

import pytest
from lesson_runs import run_lesson
from support import FORMULATIONS, ROOT

import cellmip
from cellmip.io.lessons import FOLDER, examples_in, lesson_names, lesson_text, notebooks

#: The lessons with `build` and `decode`, each with the library's formulation that it writes out.
WRITTEN_OUT = {
    name: name
    for name in (
        *("triangular", "assignment", "three-index", "two-index", "mccormick", "kaufman-broeckx", "xia-yuan"),
        *("adams-johnson", "positions", "two-level", "big-m", "betweenness", "aisle-network"),
    )
} | {"plant-three-index": "three-index"}
#: These gain rows in a loop, so they end with their model in `m` and their LP bounds in `bounds`.
WITH_LAZY_ROWS = ("triangular-lazy", "outer-approximation")


@cache
def finished(name):
    variables = {}
    return list(run_lesson(name, variables)), variables


def as_defined(name):
    """The problem and the two functions. Later examples have not changed them."""
    variables = finished(name)[1]
    return variables["problem"], (variables["build"], variables["decode"])


def test_every_formulation_has_a_lesson_and_every_lesson_is_listed():
    assert sorted(lesson_names()) == sorted(path.stem for path in FOLDER.glob("*.md") if path.stem != "README")
    taught = {*WRITTEN_OUT.values(), *WITH_LAZY_ROWS, "quadratic", "naslund"}
    assert taught == {method for _, method in FORMULATIONS}
    assert f"has {len(lesson_names())} short lessons" in (ROOT / "docs/teachers.md").read_text()


@pytest.mark.parametrize("name", lesson_names())
def test_a_lesson_shows_what_it_prints_and_its_model_is_the_librarys(name):
    outcomes, variables = finished(name)
    for example, printed, figure in outcomes:
        assert (printed, figure is not None) == (example.printed or "", example.picture is not None), example.code
    assert re.search(r"## Exercise\n.*<summary>Answer</summary>.*</details>", lesson_text(name), re.DOTALL)
    headings = re.findall(r"^## (.*)", lesson_text(name), re.MULTILINE)
    assert (headings[0], headings[-3:]) == ("The idea", ["Weak or strong?", "Exercise", "Source"])
    problem = variables["problem"]
    if name in WRITTEN_OUT:
        own = as_defined(name)[1]
        ours = cellmip.solve(problem, WRITTEN_OUT[name], warm_start=False)
        assert ours.status == "optimal"
        assert cellmip.solve(problem, own).details["model_objective"] == pytest.approx(ours.objective, rel=1e-9)
        assert cellmip.lp_bound(problem, own) == pytest.approx(cellmip.lp_bound(problem, WRITTEN_OUT[name]), abs=1e-6)
    elif name in WITH_LAZY_ROWS:
        assert variables["m"].cost() == pytest.approx(cellmip.solve(problem, name, warm_start=False).objective)
        assert variables["bounds"][-1] == pytest.approx(cellmip.lp_bound(problem, name))
    elif name == "naslund":
        own = as_defined(name)[1]
        approximate = cellmip.solve(problem, name).details["approximate_objective"]
        assert cellmip.solve(problem, own).details["model_objective"] == pytest.approx(approximate)
        assert cellmip.lp_bound(problem, own) == pytest.approx(cellmip.lp_bound(problem, name))
    elif name == "quadratic":
        assert min(variables["costs"]) == cellmip.solve(problem).objective


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_a_lessons_model_is_right_on_other_instances_too(name):
    from cellmip.engine.plugins.formulation import OwnFormulation
    from cellmip.tasks.counter_examples import trial_on_small_instances

    problem, own = as_defined(name)
    trial = trial_on_small_instances(problem, OwnFormulation.of(own), 3, {"seed": 0, "time_limit": 60})
    assert trial == {"tried": 3, "wrong": 0, "undecided": 0, "counter_example": None}


def test_a_notebook_has_all_the_code_but_that_of_the_answers():
    files = notebooks()
    assert len(files) == len(lesson_names()) + 1
    for name, (file, text) in zip(lesson_names(), list(files.items())[1:]):
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
        code = [source.removeprefix("%matplotlib inline\n") for kind, source in cells if kind == "code"]
        before_the_answer = lesson_text(name).partition("<details")[0]
        assert code == [example.code for example in examples_in(before_the_answer)], file
        prose = "\n".join(source for kind, source in cells if kind == "markdown")
        assert set(re.findall(r"\]\(([\w./#-]+\.\w+)\)", prose)) <= set(files)
        assert "<summary>Answer</summary>" in prose


@pytest.mark.slow
def test_the_command_keeps_a_notebook_with_someones_work(cli, tmp_path):
    assert cli("lessons course").status == cli("lessons course").status == 0
    worked_on = tmp_path / "course" / "03-assignment.ipynb"
    worked_on.write_text("my work")
    refused = cli("lessons course")
    assert (refused.status, worked_on.read_text()) == (2, "my work")
    assert "03-assignment.ipynb" in refused.err and "--overwrite" in refused.err
    assert cli("lessons course --overwrite").status == 0
    assert worked_on.read_text() == notebooks()[worked_on.name]
    assert "cannot be made" in cli("lessons", worked_on).err


@pytest.mark.slow
@pytest.mark.parametrize("half", [0, 1])
def test_the_notebooks_run_in_jupyter(half, tmp_path):
    """Starting a kernel takes longer than a lesson does, so one kernel runs many, and forgets its names in between."""
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    joined = nbformat.v4.new_notebook()
    pictures = 0
    for name, text in list(zip(lesson_names(), list(notebooks().values())[1:]))[half::2]:
        notebook = nbformat.reads(text, as_version=4)
        nbformat.validate(notebook)
        joined.cells.append(nbformat.v4.new_code_cell("%reset -f"))
        joined.cells += [nbformat.v4.new_code_cell(cell.source) for cell in notebook.cells if cell.cell_type == "code"]
        pictures += sum(example.picture is not None for example in examples_in(lesson_text(name)))
    nbclient.execute(joined, cwd=tmp_path, kernel_name="python3")
    outputs = [output for cell in joined.cells for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
