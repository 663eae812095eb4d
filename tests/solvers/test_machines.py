"""Solvers on machines unlike this one, by imitation; and solvers that we do not know."""

import subprocess

import pyomo.environ as pyo
import pytest
from support import SAMPLES, assert_proves, installed

from cellmip import InputError, compare, solve
from cellmip.runtime.helper import Helper
from cellmip.solvers import cbc

PROBLEM = SAMPLES["partition"]


@pytest.mark.parametrize("solver", [installed("scip")])
def test_scip_on_more_cores_than_it_takes(solver):
    assert_proves(PROBLEM, "triangular", solve(PROBLEM).objective, solver=solver, threads=96)


def test_a_cbc_for_another_processor(write, monkeypatch):
    foreign, working = write("cbc", b"\xcf\xfa\xed\xfe"), cbc.executable()
    foreign.chmod(0o755)
    monkeypatch.setattr(cbc, "_installed_paths", lambda: [str(foreign), working])
    assert solve(PROBLEM, "triangular", solver="cbc", warm_start=False).status == "optimal"
    monkeypatch.setattr(cbc, "_installed_paths", lambda: [str(foreign)])
    with pytest.raises(InputError, match=r"CBC cannot start.*another processor"):
        solve(PROBLEM, "triangular", solver="cbc")
    compared = compare(PROBLEM)
    assert (compared.proven, "CBC cannot start" in str(compared)) == (True, True)


def test_an_unknown_solver_gets_the_time_limit():
    limits = []

    @pyo.SolverFactory.register("homemade")
    class Homemade:
        def available(self, exception_flag=False):
            return True

        def solve(self, model, **options):
            limits.append(options["timelimit"])
            raise RuntimeError("it has seen enough")

    try:
        solve(PROBLEM, "triangular", solver="homemade", warm_start=False, time_limit=30)
    finally:
        pyo.SolverFactory.unregister("homemade")
    assert limits == [pytest.approx(25, abs=5)]


def test_a_helper_limits_apples_blas(monkeypatch):
    started = {}
    real = subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *words, **options: started.update(options) or real(*words, **options)
    )
    Helper(3).kill()
    assert started["env"]["VECLIB_MAXIMUM_THREADS"] == "3"
