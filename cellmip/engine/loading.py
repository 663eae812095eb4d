"""From a request to a problem object, by the problem's declaration."""

from dataclasses import replace

from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonMapping, OptionMapping, Options
from cellmip.engine.declaration import Declaration
from cellmip.engine.problem_table import DESIGN, PROBLEMS, declaration_of
from cellmip.engine.reader import Reader
from cellmip.engine.request import RUN_OPTIONS, Request, flag_of, with_split_rules
from cellmip.errors import InputError, quietly, unknown, warn
from cellmip.io.files.bundled import bundled
from cellmip.io.files.text import File
from cellmip.io.studies import READING_OPTIONS, Study, is_study, read_study
from cellmip.io.tables.sources import Source
from cellmip.problems.base import Problem


def known_options() -> list[str]:
    """The Python names of every problem's options, and of the reading options."""
    options = dict.fromkeys(option for declaration in PROBLEMS.values() for option in declaration.options)
    return ["problem", *options, *READING_OPTIONS]


def load(instance: Source, problem: str | None = None, **options: object) -> Problem:
    """The problem that the command line would solve: ``load("nug12.dat")``, ``load("shop.csv", "voids", cells=3)``.

    Args:
        instance: a file, a folder, a study, a data frame, or the name of a bundled or fetched instance.
        problem: the problem's name. It can be left out where the instance shows it, as a QAPLIB file does.
        **options: the command line's problem and reading options, with underscores.
    """
    request = request_of(instance, {"problem": problem, **options})
    if len(request.confidences()) > 1:
        raise InputError("a problem has one confidence level")
    loaded = problem_in(Reader(request))
    warn(loaded.warnings)
    return loaded


def problem_in(reader: Reader) -> Problem:
    """The problem of a reader's request. An option that it would ignore is an error."""
    declaration = declaration_of(reader.request.problem) if reader.request.problem else _evident(reader)
    options = dict(reader.request.options)
    for option, file in declaration.companions.items():
        if reader.folder is not None and reader.has_companion(file):
            options.setdefault(option, reader.folder / file)
    options = _checked(declaration, options)
    with quietly():
        problem = declaration.read(reader, options) if declaration.read else _of_shop(declaration, reader, options)
    problem.warnings = tuple(dict.fromkeys([*reader.warnings, *problem.warnings]))
    problem.other_sheets += reader.other_sheets
    return problem


def _of_shop(declaration: Declaration, reader: Reader, options: Options) -> Problem:
    return declaration.make(reader.shop(flows_too=declaration.kind.traffic_only), options)


def problem_from(made: Shop | Problem, request: Request) -> Problem:
    """A problem from generated data, with the request's options."""
    declaration = declaration_of(request.problem or "")
    if declaration.adopt:
        return declaration.adopt(made, dict(request.options))
    assert isinstance(made, Shop)  # a generator that makes more than a shop comes with `adopt`
    return declaration.make(made, _checked(declaration, dict(request.options)))


def sample_problem(request: Request) -> Problem:
    """A small bundled instance of a request's problem, for a command that is given none."""
    options = {**declaration_of(request.problem or "").sample, **request.options}
    instance = bundled()[options.pop("instance")]
    return problem_in(Reader(replace(request, instance=instance, options=options)))


def with_stored_defaults(request: Request, stored: JsonMapping) -> Request:
    """Where no problem is named, a stored result supplies it, and those of its options that were not given."""
    kept = stored["options"] if isinstance(stored.get("options"), dict) else {}
    name = str(stored.get("problem"))
    if name == DESIGN and isinstance(stored.get("plant"), dict):
        return with_stored_defaults(request, stored["plant"])
    if name == DESIGN and "hall" in kept:
        name = "hall"
    if name == DESIGN:
        has_floors = all(floor in kept or floor in request.options for floor in ("sites", "slots"))
        is_whole = stored.get("method") != "stages" or not set(request.options) <= set(PROBLEMS["partition"].options)
        name = "layout" if has_floors and is_whole else "partition"
    if request.problem is not None or name not in PROBLEMS:
        return request
    options = {key: value for key, value in kept.items() if key in PROBLEMS[name].options}
    return Request.of(request.instance, {"problem": name, **options, **request.options}, request.hints)


def _evident(reader: Reader) -> Declaration:
    for declaration in PROBLEMS.values():
        if declaration.recognises(reader):
            return declaration
    raise InputError(f"{reader.name}: say what to solve with --problem: {', '.join(PROBLEMS)}")


def _checked(declaration: Declaration, options: Options) -> Options:
    if missing := [flag_of(option) for option in declaration.needs if option not in options]:
        raise InputError(f"--problem {declaration.name} needs {' and '.join(missing)}")
    for option in options:
        if option not in declaration.options:
            takes = ", ".join(map(flag_of, declaration.options))
            raise InputError(f"{flag_of(option)} does not apply to --problem {declaration.name}, which takes: {takes}")
    return with_split_rules(options)


def request_of(instance: Source, options: OptionMapping) -> Request:
    """A request from Python's keyword arguments."""
    for name in options:
        if name not in known_options():
            raise unknown("option", name, known_options())
    request = Request.of(instance, options)
    return with_study(request, checked_study(str(instance))) if is_study(instance) else request


def checked_study(path: File) -> Study:
    """A study, once its keys are known to mean something."""
    study = read_study(path)
    known = [*known_options(), *RUN_OPTIONS]
    for key in (key for key in study.options if key not in known):
        raise InputError(f"{path}: {unknown('key', key, known)}")
    return study


def with_study(request: Request, study: Study) -> Request:
    """The study's instance, with its options where the request has none.

    If the request asks for a problem of its own, it gets only those options that this problem takes.
    """
    problem = request.problem or study.options.get("problem")
    is_other = request.problem not in (None, study.options.get("problem"))
    taken = declaration_of(str(problem)).options if is_other else set(known_options()) - {"problem", *READING_OPTIONS}
    options = {key: value for key, value in study.options.items() if key in taken}
    return Request.of(study.instance, {"problem": problem, **options, **request.options}, study.hints(request.hints))
