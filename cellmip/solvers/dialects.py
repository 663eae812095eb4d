"""What we know of each solver: how to set it up, how far to trust its bound, and which options leave a proof alone."""

import re
from dataclasses import dataclass, field

from cellmip.data.type_names import JsonMapping, OptionMapping


@dataclass(frozen=True)
class Dialect:
    """`interfaces` are Pyomo's names for the solver, best first; HiGHS and CBC are driven without Pyomo.

    A bound on the scaled objective is lowered by ``absolute + relative * |bound|``. An option keeps the proof only if
    its whole name in lower case, or ``name=value``, matches `harmless`.
    `exact` switches off the gaps at which the solver would stop.
    """

    name: str
    absolute: float
    relative: float
    harmless: str
    interfaces: tuple[str, ...] = ()
    exact: JsonMapping = field(default_factory=dict)
    time_option: str | None = None
    whole_seconds: bool = False
    threads_option: str | None = None
    #: The solver refuses a larger number of threads.
    most_threads: int = 256
    seed_option: str | None = None
    #: Whether a bound is reported apart from the objective; if not, only "optimal" gives one.
    reports_bound: bool = True
    #: Whether it takes products and special ordered sets.
    beyond_linear: bool = False
    #: False for a solver whose tolerances we do not know: its solutions are checked, and its claims ignored.
    trusted: bool = True

    def slack(self, bound: float) -> float:
        """What the solver's tolerances may have added to a bound."""
        return self.absolute + self.relative * abs(bound)

    def doubt(self, options: OptionMapping) -> str | None:
        """Why the solver's bounds and its "infeasible" cannot be believed."""
        if not self.trusted:
            return f"the tolerances of {self.name} are not known to cellmip"
        for option, value in options.items():
            if not any(re.fullmatch(self.harmless, text.lower()) for text in (str(option), f"{option}={value}")):
                return f"the solver option {option} is not known to be harmless"
        return None


HIGHS = Dialect(
    "highs",
    absolute=2e-5,
    relative=1e-11,
    harmless="time_limit|threads|parallel|random_seed|presolve|simplex_strategy|output_flag|log_to_console|"
    "solver=(choose|simplex)|log_file|log_dev_level|mip_report_level|mip_min_logging_interval|mip_rel_gap|mip_abs_gap|"
    "mip_max_nodes|mip_max_leaves|mip_max_stall_nodes|mip_max_improving_sols|mip_detect_symmetry|mip_allow_restart|"
    r"mip_pscost_minreliable|mip_heuristic_\w+",
)
CBC = Dialect(
    "cbc",
    absolute=2e-5,  # it passes over improvements of less than 1e-5
    relative=1e-11,
    harmless=r"sec(onds)?|threads|random(cbc)?seed|maxn(odes)?|maxso(lutions)?|ratio(gap)?|presolve|"
    r"cuts(onoff)?|heur(istics)?(onoff)?|strong(branching)?|nodes(trategy)?|feas(ibilitypump)?|rins",
)
GLPK = Dialect(
    "glpk",
    absolute=1e-4,
    relative=2e-7,  # it prunes within 1e-7 x (1 + |objective|)
    harmless="tmlim|seed|first|last|mostf|drtom|pcost|dfs|bfs|bestb|bestp|fpump|primal|dual",
    interfaces=("glpk",),
    exact={"mipgap": 0},
    time_option="tmlim",
    whole_seconds=True,
    seed_option="seed",
    reports_bound=False,
)
GUROBI = Dialect(
    "gurobi",
    absolute=1e-4,
    relative=1e-9,
    harmless="timelimit|worklimit|nodelimit|solutionlimit|threads|seed|mipgap|mipgapabs|mipfocus|presolve|cuts|"
    "heuristics|method=(-1|[0-5])|nodemethod|symmetry|varbranch|numericfocus|outputflag|logtoconsole|logfile|"
    "displayinterval",
    interfaces=("gurobi_direct", "gurobi"),
    exact={"MIPGap": 0, "MIPGapAbs": 0},
    time_option="TimeLimit",
    threads_option="Threads",
    seed_option="Seed",
    beyond_linear=True,
)
CPLEX = Dialect(
    "cplex",
    absolute=1e-4,
    relative=1e-9,
    harmless=r"timelimit|dettimelimit|threads|parallel|randomseed|(mip_tolerances_)?(abs)?mipgap|emphasis_\w+|"
    r"mip_display|mip_limits_(nodes|solutions)|preprocessing_(presolve|symmetry)|mip_cuts_\w+|mip_strategy_\w+",
    interfaces=("cplex_direct", "cplex"),
    exact={"mip_tolerances_mipgap": 0, "mip_tolerances_absmipgap": 0},
    time_option="timelimit",
    threads_option="threads",
    seed_option="randomseed",
    beyond_linear=True,
)
SCIP = Dialect(
    "scip",
    absolute=2e-4,  # its cutoff lies up to 1e-4 from a whole objective
    relative=1e-8,
    harmless=r"limits/(time|nodes|totalnodes|solutions|memory|gap|absgap)|(display|randomization)/\w+|lp/threads|"
    r"presolving/maxrounds|separating/maxrounds(root)?|heuristics/\w+/freq",
    interfaces=("scip_direct", "scip"),
    exact={"limits/gap": 0, "limits/absgap": 0},
    time_option="limits/time",
    threads_option="lp/threads",
    most_threads=64,
    seed_option="randomization/randomseedshift",
    beyond_linear=True,
)
XPRESS = Dialect(
    "xpress",
    absolute=1e-4,
    relative=1e-9,
    harmless="timelimit|maxtime|maxnode|threads|randomseed|presolve|cutstrategy|heuremphasis|outputlog|miplog",
    interfaces=("xpress_direct",),
    exact={"miprelstop": 0, "mipabsstop": 0, "miprelcutoff": 0, "mipaddcutoff": 0},
    time_option="timelimit",
    threads_option="threads",
    seed_option="randomseed",
    beyond_linear=True,
)
_KNOWN = {dialect.name: dialect for dialect in (HIGHS, CBC, GLPK, GUROBI, CPLEX, SCIP, XPRESS)}
_INTERFACE = re.compile(r"(?:appsi_)?([a-z]+)(?:_direct|_persistent)?(?:_v2|_minlp)?")


def dialect_of(solver: str) -> Dialect:
    """Every one of Pyomo's names for a known solver, such as appsi_cplex or gurobi_persistent, means that solver."""
    match = _INTERFACE.fullmatch(solver)
    if match and match[1] in _KNOWN:
        return _KNOWN[match[1]]
    return Dialect(solver, 0, 0, "", interfaces=(solver,), beyond_linear=True, trusted=False)
