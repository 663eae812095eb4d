"""Workbooks: formulas that were never computed, the sheets beside the routes, and what is written."""

import openpyxl
import pytest
import xlsxwriter
from support import CASES

from cellmip import InputError, Partition, Plant, design, load, read_shop, solve
from cellmip.report import workbook

ROUTES = [("part", "route", "demand"), ("axle", "saw lathe", 8), ("bush", "lathe drill", 5)]
MACHINES = [("Work Centre", "Qty"), ("saw", 1), ("lathe", 2), ("drill", 1)]
TODAY = [("machine", "cell"), ("saw", 1), ("lathe", 1), ("drill", 2)]


@pytest.fixture
def book(tmp_path):
    def make(**sheets):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx") as made:
            for name, rows in sheets.items():
                sheet = made.add_worksheet(name)
                for r, row in enumerate(rows):
                    sheet.write_row(r, 0, row)
        return tmp_path / "book.xlsx"

    return make


def placed(result):
    return sorted(name for cell in result.solution["cells"] for name in cell["machines"])


@pytest.mark.parametrize(
    ("sheets", "cell"),
    [
        ({"Routes": [*ROUTES, ("pin", "saw drill", "=C2*2")]}, "Routes, cell C4"),
        ({"Routes": [*ROUTES, ("pin", "=B2", 1)]}, "Routes, cell B4"),
        ({"Routes": ROUTES, "Machines": [*MACHINES, ("mill", "=B2")]}, "Machines, cell B5"),
        ({"Flows": [("", "saw", "mill"), ("saw", 0, "=3*4"), ("mill", 2, 0)]}, "Flows, cell C2"),
    ],
)
def test_a_formula_that_was_stored_as_0_is_refused(book, sheets, cell):
    with pytest.raises(InputError, match=f"{cell}.*without being computed"):
        design(book(**sheets), 2)


def test_computed_formulas_and_totals_are_read(book, tmp_path):
    assert read_shop(book(Routes=[*ROUTES, ("Total", "", "=SUM(C2:C3)")])).demand.tolist() == [8, 5]
    assert read_shop(book(Routes=[*ROUTES, ("", "", "=SUM(C2:C3)")])).demand.tolist() == [8, 5]
    with xlsxwriter.Workbook(tmp_path / "computed.xlsx") as made:
        made.calc_on_load = False  # as a spreadsheet saves it
        sheet = made.add_worksheet()
        for r, row in enumerate([*ROUTES, ("pin", "saw drill", "=C2-C2")]):
            sheet.write_row(r, 0, row)
    assert read_shop(tmp_path / "computed.xlsx").demand.tolist() == [8, 5, 0]


def test_design_takes_the_sheet_of_machines(book, cli):
    path = book(Routes=ROUTES, Machines=MACHINES)
    result = design(path, 2)
    assert placed(result) == ["drill", "lathe#1", "lathe#2", "saw"]
    assert "was not used" not in str(result)
    assert "lathe#2" in cli("design book.xlsx --max-cell-size 2 --sheet Routes").out
    single = cli("design book.xlsx --max-cell-size 2 --machines none").out
    assert ("lathe#2" in single, "sheet Machines was not used" in single) == (False, True)
    alone = book(Routes=ROUTES, Machines=[("machine", "alone", "move cost"), ("lathe", "yes", 5)])
    result = design(alone, 2)
    assert [cell["machines"] for cell in result.solution["cells"] if "lathe" in cell["machines"]] == [["lathe"]]
    assert "move costs are not used" in result.notes[-1]


def test_no_known_sheet_or_column_is_dropped_silently(book):
    sites = [("site", "x", "y"), ("north", 0, 0), ("south", 0, 9)]
    path = book(Routes=ROUTES, Machines=MACHINES, Today=TODAY, Floor=sites, Notes=[("made in May",)])

    def unused(result):
        return [note.partition("sheet ")[2].split()[0] for note in result.notes if " was not used" in note]

    assert unused(solve(Partition(path, 2))) == ["Machines", "Today", "Floor"]
    assert unused(solve(Plant(read_shop(path), 2))) == ["Machines", "Today", "Floor"]
    assert unused(solve(Plant(path, 2))) == unused(design(path, 2)) == ["Today", "Floor"]
    assert unused(design(path, 2, machines={}, current=f"{path}#Today", sites=f"{path}#Floor")) == ["Machines"]
    assert unused(design(path, 2, machines={}, current=f"{path}#Today")) == ["Machines", "Floor"]
    layout = load(path, "layout", sites="row:2", slots="row:2", machines=f"{path}#Machines")
    assert "does not use the machine list's copies" in layout.notes()[-1]
    priced = design(path, 2, machines={"lathe": {"copies": 2, "move_cost": 3}})
    assert "does not use the machine list's move_cost" in " ".join(priced.notes)
    assert "machines.csv was not used" in load("gear-shop", "partition", max_cell_size=5, first_route=True).notes()[-1]


@pytest.mark.parametrize("role", ["clock", "timestamp", "case", "activity", "demand", "time"])
def test_a_misspelt_column_is_refused(role):
    with pytest.raises(InputError, match="there is no column 'Tiem'"):
        read_shop(CASES / "event-log-timestamps.csv", columns={role: "Tiem"})


def test_a_long_table_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 3)
    (tmp_path / "long.xlsx").write_bytes(workbook.workbook_bytes({"steps": [("k",), *((k,) for k in range(5))]}))
    sheets = {
        sheet.title: [value for (value,) in sheet.values] for sheet in openpyxl.load_workbook(tmp_path / "long.xlsx")
    }
    assert sheets == {"steps": ["k", 0, 1], "steps (2)": ["k", 2, 3], "steps (3)": ["k", 4]}
    with pytest.raises(InputError, match="holds 32,767 characters"):
        workbook.workbook_bytes({"notes": [("note",), ("x" * 40_000,)]})


@pytest.mark.parametrize(
    ("sheet", "rows", "said"),
    [
        ("Demand", [("Part", "Demand"), ("pin", 500)], "facts about parts"),
        ("Machines", [("Name", "Copies"), ("lathe", 2)], "needs a column machine"),
        ("Machines", [("Machine", "Description"), ("lathe", "old")], "needs a column machine"),
        ("Breakdowns", [("Machine", "Count"), ("lathe", 7), ("saw", 0)], "--machines"),
        ("Assets", [("Machine", "Year", "Price"), ("lathe", 1999, 1)], "--machines"),
    ],
)
def test_design_names_a_sheet_that_it_cannot_be_sure_of(book, sheet, rows, said):
    result = design(book(Routes=ROUTES, **{sheet: rows}), 2)
    assert placed(result) == ["drill", "lathe", "saw"]
    assert any(f"sheet {sheet} was not used" in note and said in note for note in result.notes)


def test_the_sheet_of_machines_in_odd_cases(book, cli):
    assert "lathe#2" in placed(design(book(**{"Routes": ROUTES, "Machines#1": MACHINES}), 2))
    assert len(placed(design(book(Routes=ROUTES, Machines=MACHINES[:1]), 2))) == 3
    path = book(Routes=ROUTES, Machines=MACHINES)
    assert len(placed(design(path, 2, machines="none"))) == 3
    with pytest.raises(InputError, match=r"sheet Machines.*there is no column 'Copiez'"):
        load(path, "plant", max_cell_size=2, columns={"copies": "Copiez"})
    hiding = openpyxl.load_workbook(path)
    hiding["Machines"].sheet_state = "hidden"
    hiding.save(path)
    assert "sheet Machines was not used, since it is hidden" in " ".join(design(path, 2).notes)
    steps = [("Part", "Step", "Aggregat"), ("p", 1, "saw"), ("p", 2, "lathe")]
    book(Routes=steps, Machines=[("Aggregat", "Copies"), ("lathe", 2)])
    assert "lathe#2" in cli("design book.xlsx --max-cell-size 2 --column machine=Aggregat").out
