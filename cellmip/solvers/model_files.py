"""LP and MPS files that every common solver reads alike.

They differ on the constant of an objective, on maximising in an MPS file, and on the short names of an LP file's
sections. So the constant is the cost of a variable that is fixed at 1, and the sections have their long names.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from cellmip.errors import SolverError
from cellmip.solvers.handover import Handover, hand_over
from cellmip.solvers.highs import configured

_SECTIONS = {"min": "minimize", "max": "maximize", "st": "subject to", "bin": "binary", "gen": "general"}
#: The column that carries the constant.
CONSTANT = "constant"


def plain_names(components: list[Any]) -> list[str]:
    """x[1,2] becomes x_1_2, which every reader takes."""
    names: dict[str, None] = {}
    for component in components:
        name = re.sub(r"[^A-Za-z0-9]+", "_", component.name.replace("-", "minus")).strip("_")
        names[name if name not in names else f"{name}_copy{len(names)}"] = None
    return list(names)


def model_text(model: Any, ending: str) -> str:
    """A model that minimises, as the text of a ``.lp`` or ``.mps`` file."""
    handover = hand_over(model)
    with tempfile.TemporaryDirectory(prefix="cellmip-") as folder:
        path = Path(folder, f"model{ending}")
        if not handover.program.is_linear:
            model.write(str(path), io_options={"symbolic_solver_labels": True})
            return path.read_text()
        _write_by_highs(handover, path)
        text = path.read_text()
    if ending == ".mps":
        return re.sub(r"\ANAME.*", "NAME cellmip FREE", text)  # without FREE, CBC reads short names by their columns
    text = re.sub(r"^(semi|bin|gen)\n(?! )", "", text, flags=re.MULTILINE)
    return re.sub(rf"^({'|'.join(_SECTIONS)})$", lambda match: _SECTIONS[match[1]], text, flags=re.MULTILINE)


def _write_by_highs(handover: Handover, path: Path) -> None:
    """The constant also has a row of its own, since some readers take no file without one."""
    program = handover.program
    columns = len(program.cost)
    kept = np.flatnonzero(np.diff(program.start))
    row_names = plain_names(handover.constraints)
    lp = highspy.HighsLp()
    lp.num_col_ = columns + 1
    lp.num_row_ = len(kept) + 1
    lp.col_cost_ = np.append(program.cost * program.unit, program.offset)
    lp.col_lower_, lp.col_upper_ = np.append(program.lower, 1), np.append(program.upper, 1)
    lp.row_lower_, lp.row_upper_ = np.append(program.row_lower[kept], 1), np.append(program.row_upper[kept], 1)
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.append(program.start[kept], [len(program.index), len(program.index) + 1])
    lp.a_matrix_.index_, lp.a_matrix_.value_ = np.append(program.index, columns), np.append(program.value, 1)
    lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in np.append(program.integer, False)]
    lp.col_names_ = [*plain_names(handover.variables), CONSTANT]
    lp.row_names_ = [*(row_names[row] for row in kept), f"{CONSTANT}_is_1"]
    highs = configured({"infinite_cost": "inf", "large_matrix_value": "inf"})
    if highspy.HighsStatus.kError in (highs.passModel(lp), highs.writeModel(str(path))):
        raise SolverError("HiGHS could not write the model")
