"""The words with which `compare` marks a formulation of the user's own."""

from cellmip.data.type_names import JsonObject, TableRow
from cellmip.errors import counted
from cellmip.report.terminal import columns, paragraphs, wrapped
from cellmip.report.words import number

#: The verdicts. All but the first two find a fault.
AGREES, UNDECIDED = "agrees", "undecided"
ALLOWS, CUTS_OFF, MISVALUES, FAILS = "allows", "cuts off", "misvalues", "fails"
#: The designs that a verdict may show, by their keys.
DESIGNS = {"design": "The design that decode reads from the model", "better_design": "The design that the model misses"}
#: The file of a counter-example that names the others, and has the options.
STUDY = "study.toml"
#: A heading with its content, which is a text or a table.
Passage = tuple[str, str | list[TableRow]]


def is_wrong(verdict: JsonObject) -> bool:
    """Whether a verdict finds a fault."""
    return verdict["verdict"] not in (AGREES, UNDECIDED)


def counter_example_of(marking: JsonObject) -> JsonObject | None:
    """The smallest instance on which the model is wrong, if small ones were tried."""
    return marking.get("random", {}).get("counter_example")


def is_refuted(marking: JsonObject) -> bool:
    """Whether the model is wrong on the given instance or on a small one."""
    return is_wrong(marking) or counter_example_of(marking) is not None


def summary(marking: JsonObject) -> str:
    """All that was found out about one formulation, in a sentence or two."""
    states = {AGREES: "has the right optimum on", UNDECIDED: "could not be marked on", FAILS: "FAILS on"}
    text = f"{marking['method']} {states.get(marking['verdict'], 'is WRONG on')} this instance."
    trial = marking.get("random")
    if trial is None:
        return text if is_wrong(marking) else f"{text} Random small instances (--random N) test it further."
    text += f" Of {counted(trial['tried'], 'small instance')}, it is"
    text += f" WRONG on {trial['wrong']:,}" if trial["wrong"] else " wrong on none"
    text += f", and could not be marked on {trial['undecided']:,}." if trial["undecided"] else "."
    return text if is_refuted(marking) else f"{text} That is evidence, and no proof, that the model is right."


def passages(marking: JsonObject) -> list[Passage]:
    """What explains a verdict. A small counter-example takes the place of the designs of the given instance."""
    method, example = marking["method"], counter_example_of(marking)
    if example is None:
        return [(f"{method} on this instance", marking["reason"]), *_evidence(marking)]
    files: list[Passage] = [(name, text.strip()) for name, text in example["files"].items()]
    return [
        (f"{method} on this instance", marking["reason"]),
        (f"The smallest counter-example to {method}", example["reason"]),
        *files,
        *_evidence(example),
    ]


def _evidence(verdict: JsonObject) -> list[Passage]:
    found: list[Passage] = []
    for (key, heading), value in zip(DESIGNS.items(), (verdict.get("objective"), verdict.get("better_objective"))):
        if key in verdict:
            found.append((heading if value is None else f"{heading}, with the objective {number(value)}", verdict[key]))
    if "cause" in verdict:
        found.append(("The cause", "\n".join([verdict["cause"], *verdict["broken_rows"]])))
    if variables := verdict.get("variables"):
        heading = (
            "The model's variables" if 0 in variables.values() else "The first of the model's variables that are not 0"
        )
        found.append((heading, ", ".join(f"{name}={number(value)}" for name, value in variables.items())))
    return found


def marking_text(marking: JsonObject) -> str:
    """For the terminal."""
    texts = []
    for heading, content in passages(marking):
        lines = (content if isinstance(content, str) else columns(content)).splitlines()
        texts.append("\n".join([heading, *(wrapped("  ", line) for line in lines)]))
    return paragraphs(*texts)
