"""`verify`: runs the checker on a certificate, and compares its data with a file's."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from cellmip import checker
from cellmip.data.shop import Shop
from cellmip.data.type_names import JsonObject
from cellmip.engine.certificate import instance_of
from cellmip.errors import InputError
from cellmip.io.files.text import File
from cellmip.io.tables.sources import is_source, source_name
from cellmip.problems.inputs import ShopLike, as_shop


@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true if the claim holds.

    Attributes:
        holds: whether the certificate's claim holds.
        sentence: what is proven, or why not.
    """

    holds: bool
    sentence: str

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        return self.sentence


def verify(
    certificate: File, instance: ShopLike | None = None, *, progress: Callable[[str], None] | None = None
) -> Verification:
    """Check a certificate. An unreadable file is an error.

    Args:
        certificate: the file.
        instance: a shop, with which the data in the certificate must then agree.
        progress: is called now and then with a line about how far the check has come.
    """
    if instance is None:
        return verify_about(certificate, None, "", progress)
    shop = as_shop(instance, flows_too=True)
    name = source_name(instance) if is_source(instance) else shop.read_line.place if shop.read_line else "the shop"
    return verify_about(certificate, shop, name, progress)


def verify_about(
    certificate: File, shop: Shop | None, name: str, progress: Callable[[str], None] | None
) -> Verification:
    """The file is read once, so the data that are compared with the shop are the data that were checked."""
    if shop is not None:
        shop = shop.with_single_routes("a certificate")
    path = os.fspath(certificate)
    read = cache(checker.load)
    status, sentence = checker.check(path, progress or (lambda text: None), read)
    if status == 2:
        raise InputError(sentence.removesuffix("."))
    if status or shop is None:
        return Verification(not status, sentence)
    if difference := _difference(read(path)["instance"], instance_of(shop)):
        return Verification(False, f"Not proven for {name}: the certificate is about other data, for {difference}.")
    return Verification(True, f"{sentence} Its data are those of {name}.")


def _difference(stated: Any, true: JsonObject) -> str | None:
    """The order of machines and parts does not matter."""
    for kind in ("machines", "parts"):
        if odd := set(stated[kind]) ^ set(true[kind]):
            return f"only one of them has the {kind[:-1]} {min(odd)!r}"
    for name, part in true["parts"].items():
        if stated["parts"][name]["route"] != part["route"]:
            return f"part {name!r} has another route"
        for key in ("demand", "batch", "trip_cost"):
            if stated["parts"][name].get(key, 1) != Fraction(repr(part.get(key, 1))):
                return f"part {name!r} has another {key.replace('_', ' ')}"
    return None
