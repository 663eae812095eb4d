"""The public instances: where they come from, and where they are kept once `cellmip fetch` has got them."""

import csv
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cellmip.io.files.text import File
from cellmip.system import user_cache

_PACKAGE = Path(__file__).parents[2]
#: What ships with cellmip: inside the package in a wheel, and beside it in a checkout.
FOLDER = _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"
CREDITS = {
    "qaplib": "QAPLIB, by Burkard, Karisch and Rendl; nug5 to nug8 are from Nugent, Vollmann and Ruml (1968)",
    "incidence": "the machine-part matrices collected by Bychkov and Batsyn (2018), from the papers that they name",
    "boctor": "the problems of Boctor (1991), in B. Almonacid's files",
    "srflp": "single rows by Simmons, Heragu and Kusiak, Amaral, Anjos and others, and Hungerländer and Rendl",
    "drflp": "double rows from the literature, collected by the GRAFO group of the Universidad Rey Juan Carlos",
    "smt2020": "the LVHM fab of SMT2020, by Kopp, Hassoun, Kalir and Mönch (2020)",
}
#: Where the instances of a set are kept, if not in its own folder as NAME.txt.
_PLACES = {"qaplib": "qaplib/{}.dat", "srflp": "rows/single/{}", "drflp": "rows/double/{}.txt"}
#: A double-row instance that shares its name with a single-row one has this after it.
_DOUBLE = "-double"
#: QAPLIB's smallest instances are not in its pinned copy, and are made from nug12.
SMALL_NUGENT = (5, 6, 7, 8)


class Origin(NamedTuple):
    """A file in a public repository."""

    set: str
    name: str
    repository: str
    commit: str
    path: str
    sha256: str


class Public(NamedTuple):
    """An instance: its set, its file or folder inside the data folder, and what it is made from."""

    set: str
    place: str
    origins: tuple[Origin, ...]


@cache
def public_instances() -> dict[str, Public]:
    """By name."""
    lines = (FOLDER / "catalogue" / "sources.csv").read_text("utf-8").splitlines()
    origins = [Origin(**row) for row in csv.DictReader(lines)]
    known = {}
    for origin in origins:
        if origin.set != "smt2020":
            place = _PLACES.get(origin.set, origin.set + "/{}.txt").format(origin.name.removesuffix(_DOUBLE))
            known[origin.name] = Public(origin.set, place, (origin,))
    for size in SMALL_NUGENT:
        known[f"nug{size}"] = known["nug12"]._replace(place=f"qaplib/nug{size}.dat")
    fab = tuple(origin for origin in origins if origin.set == "smt2020")
    known["smt2020-fab"] = Public("smt2020", "routes/smt2020-fab.csv", fab)
    known["smt2020-lvhm"] = Public("smt2020", "plants/smt2020-lvhm", fab)
    return known


def data_folder(chosen: File | None = None) -> Path:
    """The chosen folder, or CELLMIP_DATA, or else one in the user's cache."""
    return Path(chosen or os.environ.get("CELLMIP_DATA") or user_cache() / "data").expanduser()


def fetched(folder: Path) -> dict[str, Path]:
    """The public instances that a data folder holds."""
    paths = {name: folder / instance.place for name, instance in public_instances().items()}
    return {name: path for name, path in paths.items() if path.is_file() or (path / "routes.csv").is_file()}


def fetch_advice(instance: Public, folder: Path) -> str:
    """The command that puts an instance into a folder."""
    elsewhere = "" if folder == data_folder() else f' --data "{folder}"'
    return f"run: cellmip fetch {instance.set}{elsewhere}"
