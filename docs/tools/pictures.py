"""Makes the pictures of the manual and of the lessons from cellmip's own figures.

Run ``python docs/tools/pictures.py`` in a checkout. With names of problems or lessons, it makes only theirs.
"""

import io
import sys
from pathlib import Path

from lesson_runs import run_lesson
from matplotlib.figure import Figure
from PIL import Image

import cellmip
from cellmip.io.lessons import FOLDER, lesson_names

PICTURES = Path(__file__).resolve().parents[1] / "pictures"
#: Pictures are kept small by a low resolution and few colours.
DOTS_PER_INCH, COLOURS = 90, 64
#: For each problem, the instance and the options of its page's command, and the figures that the page shows.
EXAMPLES: dict[str, tuple[str, dict[str, object], list[str]]] = {
    "partition": ("tiny-shop", {"max_cell_size": 3}, ["flows"]),
    "voids": ("tiny-shop", {"cells": 2}, ["matrix"]),
    "efficacy": ("saeedi-15x25", {}, ["matrix"]),
    "exceptions": ("tiny-shop", {"cells": 3, "max_cell_size": 2}, ["matrix"]),
    "qap": ("tiny-qap", {}, ["floor"]),
    "stochastic": ("volatile-12x8x3", {"confidence": 0.9}, ["risk"]),
    "integrated": ("tiny-shop", {"max_cell_size": 3, "inter_cost": 3}, ["floor", "cells"]),
    "layout": ("saeedi-15x25", {"sites": "row:3:5", "slots": "u:5"}, ["floor", "cells"]),
    "plant": ("tiny-plant", {"max_cell_size": 3, "cells": 2}, ["utilisation"]),
    "row": ("tiny-row", {"sides": 2, "clearance": 1}, ["row"]),
    "hall": ("tiny-hall", {"clearance": 1, "move_cost": 500}, ["plan"]),
}


def save(figure: Figure, path: Path) -> None:
    """Write a PNG with a small palette."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=DOTS_PER_INCH, bbox_inches="tight")
    path.parent.mkdir(exist_ok=True)
    Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3).save(path, optimize=True)
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


def main(names: list[str]) -> None:
    """Make the pictures of these problems and lessons."""
    for name in names:
        if name in EXAMPLES:
            instance, options, shown = EXAMPLES[name]
            figures = cellmip.solve(cellmip.load(instance, name, **options), threads=1).figures()
            for kind in shown:
                save(figures[kind], PICTURES / f"{name}-{kind}.png")
        else:
            for outcome in run_lesson(name, {}):
                if outcome.example.picture and outcome.figure:
                    save(outcome.figure, FOLDER / outcome.example.picture)


if __name__ == "__main__":
    main(sys.argv[1:] or [*EXAMPLES, *lesson_names()])
