"""Every formulation in the table of methods: as a user's model, by its names, and in its lesson."""

import inspect
import re

import pyomo.environ as pyo
import pytest
from support import FORMULATIONS, LINEAR_FORMULATIONS, SAMPLES

from cellmip import QAP, Floor, InputError, build_model, solve
from cellmip.engine.problem_table import PROBLEMS as DECLARED
from cellmip.models.hall import routing


@pytest.mark.parametrize(("name", "method"), LINEAR_FORMULATIONS)
@pytest.mark.slow
def test_every_formulation_solves_as_a_users_model_and_by_cbc(name, method):
    problem = SAMPLES[name]
    expected = pytest.approx(solve(problem).objective)
    status = "feasible" if method == "naslund" else "optimal"
    for result in (solve(problem, model=build_model(problem, method)), solve(problem, method, solver="cbc")):
        assert (result.status, result.objective) == (status, expected)


@pytest.mark.parametrize(("name", "method"), FORMULATIONS)
def test_a_formulations_file_holds_its_own_equations(name, method):
    source = inspect.getsource(DECLARED[name].method(method).module)
    source += inspect.getsource(routing) if name == "hall" else ""  # its places and its routes are a file each
    model = build_model(SAMPLES[name], method)
    for component in model.component_objects((pyo.Constraint, pyo.Objective)):
        assert component.name in ("together", "apart") or re.search(rf"(def |m\.){component.name}\b", source)


def test_variables_answer_to_names_in_either_order_and_to_numbers():
    model = build_model(SAMPLES["partition"], "triangular").clone()
    assert model.x["saw", "lathe"] is model.x["lathe", "saw"] is model.x[6, 3] is model.x[3, 6]
    assert ("saw", "lathe") in model.x
    assert ("saw", "oven") not in model.x
    with pytest.raises(InputError, match="did you mean 'lathe'"):
        model.x["saw", "lath"]
    blocks = build_model(SAMPLES["voids"], "two-index")
    assert blocks.y["drill", SAMPLES["voids"].shop.parts[1]] is blocks.y[1, 2]
    sites = Floor([[0, 1], [2, 0]], names=["2", "1"])
    qap = build_model(QAP({("dock", "saw"): 1}, sites), "adams-johnson")
    assert qap.x["saw", "2"] is qap.x[2, 1]
    assert qap.y["saw", "dock", "2", "1"] is qap.y[1, 2, 2, 1]
