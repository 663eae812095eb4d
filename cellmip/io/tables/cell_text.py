"""The text of a table's cell, where a workbook or a data frame tells more about it."""


class Typed(str):
    """A workbook's numeric cell, whose text is never ambiguous."""


class Dated(str):
    """A workbook's date cell: what a spreadsheet makes of a route typed as 1-2-3."""


class Faulty(str):
    """A workbook's error cell, or a formula with no stored value."""
