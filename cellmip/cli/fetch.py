"""``cellmip fetch``."""

from typing import Annotated

from typer import Argument, Option

from cellmip.cli.console import count_up, finish, say
from cellmip.cli.options import Data
from cellmip.errors import counted, listing

#: So many failed addresses are shown.
MOST_FAULTS = 5


def fetch(
    sets: Annotated[
        list[str],
        Argument(help="qaplib, incidence, boctor, smt2020, srflp, drflp, or single instances.", show_default=False),
    ],
    mirror: Annotated[str | None, Option(metavar="URL", help="In place of GitHub's address for raw files.")] = None,
    data: Data = None,
) -> None:
    """Download public benchmark instances, which then go by name."""
    from cellmip.io.files.public import CREDITS, data_folder, public_instances
    from cellmip.tasks.fetch.download import GITHUB, Fetcher, chosen_instances

    known = public_instances()
    chosen = chosen_instances(sets)
    missing = []
    fetcher = Fetcher(data_folder(data), mirror or GITHUB, say)
    for group in dict.fromkeys(known[name].set for name in chosen):
        names = [name for name in chosen if known[name].set == group]
        say(f"fetching {group}: {counted(len(names), 'instance')}")
        for done, name in enumerate(names, 1):
            if not fetcher.fetch(name):
                missing.append(name)
            count_up(done, len(names))
        print(f"{group}: {CREDITS[group]}; through the repository {known[names[0]].origins[0].repository}")
    in_place = counted(len(chosen) - len(missing), "instance")
    print(f"{in_place} in {fetcher.folder} ({counted(fetcher.downloads, 'file')} downloaded)")
    for address, fault in list(fetcher.faults.items())[:MOST_FAULTS]:
        say(f"error: {address}: {fault}")
    if missing:
        say(f"error: not fetched: {listing(missing)}; the same command goes on from here")
    finish(success=not missing)
