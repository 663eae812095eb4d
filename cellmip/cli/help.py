"""The pages of `--help`: options in groups, and an example of each command."""

from typing import Any

from typer.core import TyperCommand

#: The groups in their order, each with its options' names. Any other option is the command's own, and comes first.
GROUPS = {
    "The problem": "problem max_cell_size cells min_cell_size residual cells_from machines count inter_cost intra_cost "
    "max_utilisation confidence risk staged",
    "The floor": "hall clearance sides sites slots metric",
    "Rules": "together apart alone fix",
    "Today, money and units": "current move_cost max_moves distance_cost periods length_unit currency demand_period",
    "Solving": "method param time_limit threads seed target warm_start no_warm_start solver solver_option solver_log",
    "Output": "full as_json out report save",
    "Reading a file": "sheet column decimal encoding rows route_separator first_route entries dates ratings",
}
EXAMPLES = {
    "read": "export.xlsx --save study.toml",
    "design": "job-shop --clearance 1 --count trips --report plan.html --out plan.dxf",
    "solve": "saeedi-15x25 --problem partition --max-cell-size 5",
    "check": "saeedi-15x25 cells.csv --problem partition --max-cell-size 5 --prove",
    "verify": "proof.json saeedi-15x25",
    "bench": "tiny-qap --method tabu --method mine.py:search --seeds 5",
    "fetch": "qaplib",
    "compare": "tiny-shop --problem partition --max-cell-size 3 --method mine.py:build --random 40",
    "explain": "--problem partition --method triangular",
    "export": "tiny-qap --method xia-yuan --out model.lp",
    "lessons": "course",
    "generate": "plant --machines 12 --out my-plant",
    "list": "methods --problem qap",
    "compile": "hall layout",
}
_GROUP_OF = {name: group for group, names in GROUPS.items() for name in names.split()}
#: A command with no more options than this needs no groups.
FEW_OPTIONS = 14


class GroupedCommand(TyperCommand):
    """A command whose help has its options in groups, and ends with an example."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = [(parameter, parameter.get_help_record(ctx)) for parameter in self.get_params(ctx)]
        sections: dict[str, list[Any]] = {title: [] for title in ("Arguments", "Options", *GROUPS)}
        for parameter, record in records:
            group = _GROUP_OF.get(parameter.name or "", "Options") if len(records) > FEW_OPTIONS else "Options"
            if record is not None:
                sections["Arguments" if parameter.param_type_name == "argument" else group].append(record)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write(f"\nExample:\n  cellmip {self.name} {EXAMPLES[str(self.name)]}\n")
