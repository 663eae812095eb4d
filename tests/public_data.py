"""The public instances, which `cellmip fetch` downloads, and their values in the catalogue.

A test is skipped if its files are absent, so that none can pass without having checked anything.
"""

import json
import os
import re

import pytest
from support import ROOT

from cellmip.io.files.public import data_folder, fetched, public_instances
from cellmip.tasks.catalogue import entries

_BESIDE_THE_CHECKOUT = ROOT.parent / "shared" / "data"
DATA = _BESIDE_THE_CHECKOUT if _BESIDE_THE_CHECKOUT.is_dir() and "CELLMIP_DATA" not in os.environ else data_folder()
ADVICE = "run: cellmip fetch {}; if it went elsewhere than the usual folder, set CELLMIP_DATA"


def data_file(name):
    """A public instance by its name; or by its path, a file that cannot be fetched."""
    instance = public_instances().get(name)
    path = DATA / (instance.place if instance else name)
    if not path.exists():
        pytest.skip(ADVICE.format(instance.set) if instance else f"{name} is not in {DATA}, and cannot be fetched")
    return path


def catalogued(problem, group, most_machines=None):
    """Parameters of a test: the path, the options and the value of each catalogued instance that is in the folder."""
    present, cases = fetched(DATA), []
    for row in entries():
        if row["problem"] == problem and row["name"] in present and public_instances()[row["name"]].set == group:
            if most_machines and int(re.search(r"\bn=(\d+)", row["options"])[1]) > most_machines:
                continue
            pairs = [word.split("=") for word in row["options"].split() if not word.startswith("n=")]
            options = {key: json.loads(text.lower()) for key, text in pairs}
            case = present[row["name"]], options, json.loads(row["value"])
            cases.append(pytest.param(*case, id=f"{row['name']} {row['options']}"))
    return cases or [pytest.param(None, None, None, marks=pytest.mark.skip(reason=ADVICE.format(group)))]
