"""The cells of an xlsx workbook that hold an error, or a formula that was never computed.

calamine shows them as empty or as 0. A program that writes a formula without computing it stores no value or a 0, and
marks the workbook to be computed when it is opened. A spreadsheet that saves the workbook removes that mark.
"""

import html
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from cellmip.io.tables.cell_text import Faulty

_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/](?:[^>]*>)??([^<>]*)<|<(?:\w+:)?f[\s/]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_ZERO = re.compile(rb"0(\.0*)?")
_AWAITS_COMPUTING = re.compile(rb"""(fullCalcOnLoad=["'](1|true)|calc(Completed|OnSave)=["'](0|false))["']""")


def faulty_cells(archive: zipfile.ZipFile, sheet: str) -> dict[tuple[int, int], Faulty]:
    """By row and column, counted from 0."""
    xml = archive.read(_sheet_files(archive)[sheet])
    if not re.search(rb't="e"|<(?:\w+:)?f[\s>/]', xml):
        return {}
    awaits_computing = _AWAITS_COMPUTING.search(archive.read("xl/workbook.xml")) is not None
    faults = {}
    for attributes, content in _CELL.findall(xml):
        place = re.search(rb'\br="([A-Z]+)(\d+)"', attributes)
        if place and (fault := _fault_of(attributes, content, awaits_computing=awaits_computing)):
            faults[cell_place(*place.groups())] = Faulty(fault)
    return faults


def _fault_of(attributes: bytes, content: bytes, *, awaits_computing: bool) -> str | None:
    value, formula = _VALUE.search(content), _FORMULA.search(content)
    if b't="e"' in attributes:
        return value[1].decode() if value else "an error"
    if not formula:
        return None
    if value:
        is_computed = not (awaits_computing and _ZERO.fullmatch(value[1]))
    else:
        is_computed = b't="str"' in attributes and b"v" in content[formula.end() :]  # its value is the empty text
    text = html.unescape((formula[1] or b"...").decode())[:40]
    return None if is_computed else f"the formula ={text}, which was saved without being computed"


def cell_place(letters: bytes, number: bytes) -> tuple[int, int]:
    """The row and the column of a reference such as B7, counted from 0."""
    return int(number) - 1, sum(26**k * (letter - 64) for k, letter in enumerate(reversed(letters))) - 1


def _sheet_files(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {item.get("Id"): posixpath.join("/xl", item.get("Target", ""))[1:] for item in relations}
    files = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet"):
        relation = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        files[sheet.get("name", "")] = posixpath.normpath(target[relation])
    return files
