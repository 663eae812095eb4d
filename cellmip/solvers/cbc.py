"""PuLP 3 and 4, and the CBC that comes with them.

PuLP builds and writes the problem and finds the program. CBC is started from here, since PuLP's own call can neither be
stopped nor, in version 3, tell a time-out from a proof.
"""

import math
import re
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from cellmip import system
from cellmip.errors import InputError, SolverError
from cellmip.runtime.run import Run
from cellmip.solvers.dialects import CBC
from cellmip.solvers.outcome import Job, Outcome
from cellmip.solvers.program import Program

#: CBC prints an LP's value to eight digits, and the values in its log to six.
LP_DIGITS, LOG_DIGITS = 1e-7, 1e-5
#: If a node's LP solution looks whole but fails a row once rounded, CBC logs this at level 2, and does not branch.
DROPPED_NODE = "On closer inspection node is infeasible"
#: The seconds that CBC gets after Ctrl-C.
WIND_UP = 0.6
#: CBC's share of the time where no signal can tell it to stop.
UNAIDED_SHARE = 0.9


def pulp_problem(
    program: Program,
    columns: Sequence[str],
    rows: Sequence[str],
    *,
    scaled: bool,
    checkpoint: Callable[[], None] = lambda: None,
) -> Any:
    """The arrays as a PuLP problem: `scaled` as a solver should see them, or with the model's own objective."""
    problem = pulp.LpProblem("cellmip", pulp.LpMinimize if scaled or program.unit > 0 else pulp.LpMaximize)
    variables = [
        problem.add_variable(name, _finite(low), _finite(high), pulp.LpInteger if whole else pulp.LpContinuous)
        for name, low, high, whole in zip(columns, program.lower.tolist(), program.upper.tolist(), program.integer)
    ]
    cost = program.cost if scaled else program.cost * program.unit
    problem += pulp.lpSum(c * v for c, v in zip(cost.tolist(), variables)) + (0 if scaled else program.offset)
    index, value = program.index.tolist(), program.value.tolist()
    for r, (name, low, high) in enumerate(zip(rows, program.row_lower.tolist(), program.row_upper.tolist())):
        if r % 512 == 0:
            checkpoint()
        body = pulp.lpSum(value[e] * variables[index[e]] for e in range(program.start[r], program.start[r + 1]))
        if low == high:
            problem += body == low, name
            continue
        if math.isfinite(low):
            problem += body >= low, f"{name}_low" if math.isfinite(high) else name
        if math.isfinite(high):
            problem += body <= high, name
    return problem


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def executable() -> str:
    """The path of a CBC that starts on this machine: PuLP's own, or else the one on the PATH."""
    faults = []
    for path in _installed_paths():
        if (fault := _why_it_cannot_start(path)) is None:
            return path
        faults.append(f"{path}: {fault}")
    if faults:
        raise InputError(
            f"CBC cannot start ({'; '.join(faults)}). It may be built for another processor, as PuLP 3's is on Apple "
            "silicon; put a cbc for this machine on the PATH, or use the solver highs"
        )
    raise InputError('CBC was not found; install it with: pip install "pulp[cbc]"')


def _installed_paths() -> list[str]:
    paths = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in ("PULP_CBC_CMD", "COIN_CMD"):
            if hasattr(pulp, name) and (path := getattr(pulp, name)().available()):
                paths.append(str(getattr(pulp, name)().path if path is True else path))
    return paths


@cache
def _why_it_cannot_start(path: str) -> str | None:
    try:
        subprocess.run([path, "-quit"], stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        return error.strerror or str(error)
    return None


def solve(program: Program, run: Run, job: Job) -> Outcome:
    """Solve until done, or until the run stops."""
    columns = [f"x{k}" for k in range(len(program.cost))]
    rows = [f"r{k}" for k in range(len(program.row_lower))]
    is_mip = bool(program.integer.any()) and not job.relax
    with tempfile.TemporaryDirectory(prefix="cellmip-") as name:
        folder = Path(name)
        pulp_problem(program, columns, rows, scaled=True, checkpoint=run.checkpoint).writeMPS(str(folder / "model.mps"))
        run.checkpoint()
        options = {"sec": _own_limit(run), "timeMode": "elapsed", "ratio": 0, "allow": 0}
        options["randomCbcSeed"] = run.settings.seed % (2**31 - 2) + 1
        if job.nearly_tight:
            options["log"] = 2
        if job.start is not None and is_mip:
            lines = [f"{k} {column} {value!r} 0" for k, (column, value) in enumerate(zip(columns, job.start.tolist()))]
            (folder / "start.txt").write_text("\n".join(["Stopped on time - objective value 0", *lines, ""]))
            # CBC's preprocessing can lose the start and return a worse solution as optimal.
            options |= {"mips": "start.txt", "preprocess": "off"}
        words = [w for key, value in (options | run.settings.solver_options).items() for w in (f"-{key}", str(value))]
        log = _execute([executable(), "model.mps", *words, "-solve" if is_mip else "-initialSolve"], folder, run)
        answer = (folder / "answer.txt").read_text().splitlines() if (folder / "answer.txt").exists() else []
    run.settings.log(log)
    if refused := re.search(r"(?:No match for|Unrecognized parameter -) ([^\s,]+)", log):
        raise InputError(f"CBC has no option {refused[1]!r}")
    if not answer and not run.stopped:
        raise SolverError(f"CBC ended without an answer: {log.strip()[-200:]}")
    outcome = _outcome(program, answer, log, is_mip, out_of_time=run.clock.expired() or "on maximum time" in log)
    if job.nearly_tight and not outcome.complete:
        outcome.bound = None  # the longer log mixes in the bounds of CBC's heuristics' own subproblems
    if DROPPED_NODE in log:
        run.note("CBC dropped a node whose solution just misses a row, so it proves nothing here; use another solver")
        outcome.bound, outcome.trusted = None, False
    return outcome


def _own_limit(run: Run) -> float:
    """Where CBC cannot be asked to stop, it must stop by itself in time to write its solution."""
    return min(1e9, run.clock.remaining) * (1 if system.can_interrupt() else UNAIDED_SHARE)


def _execute(command: list[str], folder: Path, run: Run) -> str:
    with (folder / "log.txt").open("w") as log:
        try:
            process = subprocess.Popen(
                [*command, "-solution", "answer.txt"], cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except OSError as error:
            raise SolverError(f"CBC cannot start ({command[0]}: {error.strerror}); use the solver highs") from None
        try:
            while not _ended(process, 0.02):
                if run.stopped:
                    system.interrupt(process.pid)
                    _ended(process, 0.8 * run.clock.grace if run.clock.reason == "time limit" else WIND_UP)
                    break
        finally:
            process.kill()
            process.wait()
    return (folder / "log.txt").read_text(errors="replace")


def _ended(process: subprocess.Popen[bytes], seconds: float) -> bool:
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def _outcome(program: Program, answer: list[str], log: str, is_mip: bool, *, out_of_time: bool) -> Outcome:
    verdict = answer[0] if answer else "Stopped with no integer solution"
    if "nfeasible" in verdict:
        return Outcome(complete=not out_of_time)  # CBC also says "infeasible" when it is stopped in its preprocessing
    nodes = re.search(r"Enumerated nodes:\s+(\d+)", log)
    outcome = Outcome(
        complete=verdict.startswith("Optimal") and not out_of_time,
        nodes=int(nodes[1]) if nodes else 0,
        start_accepted=bool(re.search(r"MIP ?Start provided solution", log, re.IGNORECASE)),
    )
    if "no integer solution" not in verdict and (is_mip or outcome.complete):
        outcome.values = np.zeros(len(program.cost))
        for line in answer[1:]:
            if entry := re.search(r"\bx(\d+)\s+(\S+)", line):
                outcome.values[int(entry[1])] = float(entry[2])
        stated = float(verdict.split()[-1])
        outcome.objective = program.objective(stated)
        if outcome.complete and "gap tolerance" not in verdict + log:
            outcome.bound = program.safe_bound(stated, CBC.slack(stated) + (0 if is_mip else LP_DIGITS * abs(stated)))
            return outcome
    # The closing lines can hold the value of an LP that the clock cut off, so only earlier ones count.
    pattern = r"(?:After [1-9]\d* nodes.*best possible|Continuous objective value is) (-?[\d.]+(?:e[-+]?\d+)?)"
    logged = re.findall(pattern, log.partition("Exiting on")[0])
    if bounds := [value for value in map(float, logged) if abs(value) < 1e40]:
        outcome.bound = program.safe_bound(bounds[-1], CBC.slack(bounds[-1]) + LOG_DIGITS * abs(bounds[-1]))
    return outcome
