"""The file that keeps a long proof: the best layout, and the nodes that are still open."""

import base64
import hashlib
import io
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellmip.errors import InputError
from cellmip.io.files.output import write_atomically
from cellmip.io.files.stored import require_format
from cellmip.io.files.text import read_json

CHECKPOINT_FORMAT = 1
_KIND = "cellmip checkpoint"


class Checkpoint(NamedTuple):
    """A node is its bound, and for each facility that it places the pair of the facility and its site, from 1.

    `iterates` has, by their places in `nodes`, where the work on some nodes had got to. No bound rests on them.
    """

    permutation: list[int]
    nodes: list[tuple[float, list[tuple[int, int]]]]
    seconds: float
    iterates: dict[str, str]


def packed(arrays: list[np.ndarray]) -> str:
    """As text."""
    file = io.BytesIO()
    np.savez(file, *arrays)
    return base64.b64encode(file.getvalue()).decode()


def unpacked(text: str) -> list[np.ndarray]:
    """The arrays that were `packed`."""
    return list(np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False).values())


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def instance_key(content: list[object]) -> str:
    """Of a problem's numbers."""
    return _digest([np.asarray(part).tolist() for part in content])


def write_checkpoint(path: Path, key: str, checkpoint: Checkpoint) -> None:
    """Whole or not at all."""
    body = {"format": CHECKPOINT_FORMAT, "kind": _KIND, "instance": key, **checkpoint._asdict()}
    write_atomically(path, json.dumps(body | {"sha256": _digest(body)}) + "\n")


def read_checkpoint(path: Path, key: str) -> Checkpoint | None:
    """None if there is no such file yet. Any other file is refused, and so never overwritten."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return None
    body = read_json(path)
    if not isinstance(body, dict) or body.get("kind") != _KIND:
        raise InputError(f"{path}: this is no checkpoint, and will not be overwritten")
    require_format(body, CHECKPOINT_FORMAT, str(path))
    if body.pop("sha256", None) != _digest(body):
        raise InputError(f"{path}: the checkpoint is damaged or has been edited; remove it to begin again")
    if body["instance"] != key:
        raise InputError(f"{path}: the checkpoint belongs to another instance, or to other pins or costs")
    return Checkpoint(body["permutation"], body["nodes"], body["seconds"], body.get("iterates", {}))
