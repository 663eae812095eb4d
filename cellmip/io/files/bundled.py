"""Instances by name: those that ship with the package, and those that were fetched."""

import os
from pathlib import Path

from cellmip.errors import InputError, listing
from cellmip.io.files.public import FOLDER, data_folder, fetch_advice, fetched, public_instances
from cellmip.io.files.text import File


def bundled() -> dict[str, Path]:
    """Each bundled instance: a file, or a folder with routes.csv and what goes with it."""
    paths = [*FOLDER.glob("*.csv"), *FOLDER.glob("*.dat"), *(path.parent for path in FOLDER.glob("*/*/routes.csv"))]
    return {path.stem: path for path in sorted(paths)}


def find(source: File, data: File | None = None) -> Path:
    """The file or folder with this path, or else the bundled one with this name, or the one in the `data` folder."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a file or the name of a bundled instance, not {type(source).__name__}")
    if os.path.exists(source):
        return Path(source)
    if str(source) in bundled():
        return bundled()[str(source)]
    if instance := public_instances().get(str(source)):
        folder = data_folder(data)
        if path := fetched(folder).get(str(source)):
            return path
        raise InputError(f"{source}: this public instance is not in {folder} yet; {fetch_advice(instance, folder)}")
    raise InputError(f"{source}: there is no such file, nor a bundled instance (these are: {listing(bundled(), 20)})")


def locate(source: File) -> Path:
    """The file that holds an instance's routes or matrices."""
    path = find(source)
    return path / "routes.csv" if (path / "routes.csv").is_file() else path


def suites() -> dict[str, Path]:
    """The bundled benchmark suites."""
    return {path.stem: path for path in sorted((FOLDER / "suites").glob("*.toml"))}
