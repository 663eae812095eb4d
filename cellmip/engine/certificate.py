"""Writing a certificate: the data, the solution, and the best proof that a run's evidence gives."""

import json
import math
from dataclasses import replace
from decimal import Context
from fractions import Fraction
from typing import Any

from cellmip import checker
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject
from cellmip.data.valid import plain
from cellmip.engine.certificate_tree import ProofWriter
from cellmip.engine.problem_table import PROBLEMS, declaration_of
from cellmip.engine.result import Result
from cellmip.errors import InputError, listing
from cellmip.io.files.output import require_ending, require_writable, write_atomically
from cellmip.io.files.text import File
from cellmip.problems.base import Problem
from cellmip.problems.blocks import Blocks
from cellmip.problems.partition import Partition
from cellmip.runtime.evidence import Branch, Evidence
from cellmip.runtime.run import Run

CERTIFICATE_FORMAT = 1
#: The checker reads numbers of fewer than 80 characters.
MOST_DIGITS = 70


def instance_of(shop: Shop) -> JsonObject:
    """A shop by its names, without the amounts that are 1."""
    parts: JsonObject = {part: {"route": route} for part, route in shop.routes.items()}
    for key in ("demand", "batch", "trip_cost"):
        for part, amount in zip(parts.values(), getattr(shop, key).tolist()):
            part |= {key: plain(amount)} if amount != 1 else {}
    return {"machines": list(shop.machines), "parts": parts}


def _step_of(problem: Partition | Blocks) -> Fraction | None:
    """The greatest common divisor of the demands as they are written, if the solver counts with just those."""
    if not problem.counted:
        return Fraction(1)
    given = problem.given_shop
    demand, trip_cost, batch = (
        [Fraction(repr(v)) for v in a.tolist()] for a in (given.demand, given.trip_cost, given.batch)
    )
    exact = [d * t / b for d, t, b in zip(demand, trip_cost, batch)] if problem.count == "trips" else demand
    if not problem.step or exact != [Fraction(repr(value)) for value in problem.shop.demand.tolist()]:
        return None
    return Fraction(str(problem.step))


def require_certifiable(problem: Problem, method: str, path: File | None) -> None:
    """Say before the solve that there would be no certificate."""
    able = [declaration.name for declaration in PROBLEMS.values() if any(m.certifies for m in declaration.methods)]
    if not isinstance(problem, Partition | Blocks) or problem.name not in able:
        raise InputError(f"there are certificates for {listing(able)}, but not for {problem.name}")
    methods = [m.name for m in declaration_of(problem.name).methods if m.certifies]
    if method not in methods:
        raise InputError(f"{method} gives no certificate; {' and '.join(methods)} do, with no --solver")
    if _step_of(problem) is None:
        raise InputError("a certificate needs demands with a common step: at most six decimals, and not too many steps")
    machines, parts = len(problem.shop.machines), len(problem.shop.parts)
    if machines > checker.MOST_MACHINES or (isinstance(problem, Blocks) and machines * parts > checker.MOST_ENTRIES):
        raise InputError(
            f"a certificate has at most {checker.MOST_MACHINES:,} machines and {checker.MOST_ENTRIES:,} entries"
        )
    require_ending(path, "a certificate", [".json"])
    require_writable([path])


def with_certificate(result: Result, run: Run) -> Result:
    """Write the run's certificate, and say so in its result. A failure to write loses nothing else."""
    problem, path = run.problem, run.settings.certificate
    assert isinstance(problem, Partition | Blocks) and path is not None
    if result.solution is None:
        return replace(result, notes=[*result.notes, "no certificate was written, since there is no solution"])
    step = _step_of(problem)
    assert step is not None
    value = Fraction(problem.objective(problem.read(result.solution)[0]))  # type: ignore[arg-type]
    objective = value if problem.maximise else round(value / step) * step
    proofs = [_proof(problem, step, evidence, objective) for evidence in [Evidence(Branch()), *run.evidence]]
    proof, bound = (min if problem.maximise else max)(proofs, key=lambda pair: pair[1])
    is_optimal = bound == objective
    shown = result.objective if is_optimal else math.nextafter(float(bound), 2) if problem.maximise else plain(bound)
    claim = [repr(result.objective), repr(shown)] if problem.maximise else [_decimal(objective), _decimal(bound)]
    try:
        write_atomically(path, _text(problem, result.solution, claim, proof))
    except InputError as error:
        return replace(result, notes=[*result.notes, f"no certificate was written: {error}"])
    summary = {"file": str(path), "bound": shown, "optimal": is_optimal}
    summary["leaves"] = sum("split" not in entry for entry in proof["tree"])
    return replace(result, extras=result.extras | {"certificate": summary})


def _decimal(cost: Fraction) -> str:
    """With all its digits, which may be more than a float has."""
    return f"{Context(prec=MOST_DIGITS).divide(cost.numerator, cost.denominator):f}"


def _text(problem: Partition | Blocks, solution: Any, claim: list[str], proof: JsonObject) -> str:
    """`claim` has the objective and the bound as they are to be written."""
    values = {"format": CERTIFICATE_FORMAT, "problem": problem.name, "instance": instance_of(problem.given_shop)}
    values |= {"options": problem.options(), "solution": solution, "proof": proof}
    texts = {key: json.dumps(value, separators=(",", ":")) for key, value in values.items()}
    texts |= {"objective": claim[0], "bound": claim[1]}
    text = "{" + ",\n".join(f'"{key}":{value}' for key, value in texts.items()) + "}\n"
    if len(text) > checker.MOST_BYTES or len(proof["tree"]) > checker.MOST_NODES:
        raise InputError(f"the checker reads at most {checker.MOST_BYTES:,} bytes and {checker.MOST_NODES:,} nodes")
    return text


def _proof(
    problem: Partition | Blocks, step: Fraction, evidence: Evidence, objective: Fraction
) -> tuple[JsonObject, Fraction]:
    writer = ProofWriter(problem, step, evidence)
    if problem.is_ratio:
        proof, cost = writer.proof(enough=0)
        return proof, Fraction(min(1, problem.bound_from(evidence.setting.ratio, cost)))
    proof, cost = writer.proof(enough=int(objective / step))
    return proof, int(max(0, cost)) * step
