"""A workbook's sheet as its reader sees it: with per cent, units in formats, and merged cells."""

import io
import re
import warnings
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any

from pdsweep.errors import InputError
from pdsweep.readers.numerals import Exact
from pdsweep.readers.table import MAX_COLUMNS
from pdsweep.readers.text import MB
from pdsweep.unit_parser import readings
from pdsweep.words import choose_for

SMALL = 4 * MB  # of XML. A larger workbook is a logger's, and its cells alone are read
MOST_MERGED = 100_000  # cells
MARKED_COLUMNS = 32  # the first of a sheet, in which a line through a cell is looked for
Rows = list[list[str]]


def only_table(names: list[str], wanted: str | None, path: Path) -> str:
    """The sheet, or the file in a zip, that is named; or else the only one."""
    if wanted is not None:
        return choose_for("sheet", str(wanted), names)
    if len(names) != 1:
        listed = ", ".join(names[:12]) or "nothing"
        raise InputError(f"sheet: {path} holds {len(names)} tables ({listed}). Name one.")
    return names[0]


def sheet_names(data: bytes) -> list[str]:
    return list(_open(data).sheetnames)


def sheet_rows(data: bytes, path: Path, sheet: str | None) -> Rows:
    """The cells of the sheet that is named, or of the only one that holds a table."""
    book = _open(data)
    named = book.sheetnames if sheet is None else [only_table(book.sheetnames, sheet, path)]
    pages = {page.title: _rows(page, path) for page in book.worksheets if page.title in named}
    if sheet is None and len(pages) > 1:  # a page of remarks, or a logger's settings, is no table
        named = [name for name in pages if _has_numbers(pages[name]) and "meta" not in name.lower()]
    name = only_table(named, None, path)
    xml = _xml_if_small(data)
    if re.search(rb"<(\w+:)?f[ >]", xml):
        _check_formulas(_open(data, data_only=False)[name], book[name], path)
    if re.search(rb"<(\w+:)?(strike\b|row [^>]*hidden=[\"'](1|true))", xml):
        _warn_of_withdrawn_rows(_open(data, read_only=False)[name], len(pages[name]), path)
    ranges = _merged_ranges(data, xml, name, path)
    return _unmerged(pages[name], ranges) if ranges else pages[name]


def _open(data: bytes, read_only: bool = True, data_only: bool = True) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which are not read
        return openpyxl.load_workbook(io.BytesIO(data), read_only=read_only, data_only=data_only)


def _rows(page: Any, path: Path) -> Rows:
    page.reset_dimensions()  # it may claim a million empty rows and columns
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for row in page.iter_rows():
            if len(row) > MAX_COLUMNS:
                raise InputError(f"{path} has over {MAX_COLUMNS} columns. Put the values in rows.")
            rows.append([_shown(cell, path) for cell in row])
    return rows


def _shown(cell: Any, path: Path) -> str:
    """A cell's text. A number keeps all its digits, and the unit that its format shows."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    layout = re.sub(r"\[\$([^\]-]+)[^\]]*\]", r'"\1"', cell.number_format or "")  # as a currency
    layout = re.sub(r"\[.*?\]|[_*].", "", layout).partition(";")[0]
    codes = re.sub(r'".*?"|\\.', "", layout)
    if re.search(r"[0#],+(?![0#?,])", codes):
        raise InputError(
            f"{path.name}: cell {cell.coordinate} holds {value:g}, and shows it in thousands. Give "
            "it a plain format, and check its heading's unit."
        )
    if "%" in codes:
        return Exact(f"{100 * value:.15g} %")
    return Exact(f"{value} {_unit_in_format(layout)}".strip())


@lru_cache(maxsize=256)
def _unit_in_format(layout: str) -> str:
    """The words that a format shows after its digits, known or not; or a unit before them."""
    texts = [""]
    for quoted, escaped, code in re.findall(r'"(.*?)"|\\(.)|(General|[0#?])', layout):
        if code:
            texts.append("")
        texts[-1] += quoted + escaped
    before, after = texts[0].strip(), texts[-1].strip()
    if re.search(r"[\w%‰°]", after):
        return after
    return before if readings(before, True) else ""


def _has_numbers(rows: Rows) -> bool:
    number = re.compile(r"-?[\d.,]+(e.?\d+)?( ?%| \S+)?")
    return any(number.fullmatch(cell) for row in rows for cell in row)


def _xml_if_small(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > SMALL:
            return b""
        return b"".join(map(archive.read, archive.namelist()))


def _check_formulas(page: Any, page_of_values: Any, path: Path) -> None:
    """A formula that a program wrote has no value until a spreadsheet has worked it out."""
    page.reset_dimensions()
    page_of_values.reset_dimensions()
    for formulas, results in zip(page.iter_rows(), page_of_values.iter_rows(), strict=True):
        for cell, result in zip(formulas, results, strict=True):
            is_worked_out = result.value is not None or result.data_type != "n"  # if only as ""
            if cell.data_type == "f" and not is_worked_out:
                raise InputError(
                    f"{path.name}: cell {cell.coordinate} is a formula with no value. Open the "
                    "workbook in a spreadsheet, and save it."
                )


def _warn_of_withdrawn_rows(page: Any, count: int, path: Path) -> None:
    """A row that is hidden or struck through may have been withdrawn, or only filtered out."""
    withdrawn = []
    for number, row in enumerate(page.iter_rows(max_row=count, max_col=MARKED_COLUMNS), 1):
        filled = [cell for cell in row if cell.value is not None]
        is_struck = any(cell.font.strike for cell in filled)
        if filled and (is_struck or page.row_dimensions[number].hidden):
            withdrawn.append(number)
    if withdrawn:
        others = f", like {len(withdrawn) - 1} more" if withdrawn[1:] else ""
        warnings.warn(
            f"{path.name}: row {withdrawn[0]} is hidden or struck through{others}, and is read all "
            "the same. If it is withdrawn, delete it.",
            stacklevel=1,
        )


def _merged_ranges(data: bytes, xml: bytes, sheet: str, path: Path) -> list[Any]:
    from openpyxl.worksheet.cell_range import CellRange

    references = re.findall(rb"mergeCell [^>]*?ref=[\"']([^\"']+)", xml)
    sizes = [CellRange(reference.decode()).size for reference in references]
    if sum(size["rows"] * size["columns"] for size in sizes) > MOST_MERGED:
        raise InputError(f"{path} has over {MOST_MERGED:,} merged cells. Unmerge them.")
    return list(_open(data, read_only=False)[sheet].merged_cells.ranges) if sizes else []


def _unmerged(rows: Rows, ranges: list[Any]) -> Rows:
    """The sheet with its merged cells spread, and without the lines that only widen them."""
    used_rows = [row for row in rows if any(row)]
    used_columns = {column for row in rows for column, cell in enumerate(row) if cell}
    for merged in ranges:
        _spread(rows, merged)
    widened = {n for merged in ranges for n in range(merged.min_col, merged.max_col)}
    idle = widened - used_columns
    return [[cell for n, cell in enumerate(row) if n not in idle] for row in used_rows]


def _spread(rows: Rows, merged: Any) -> None:
    """Give a merged cell's text to all that it covers, unless it is a title alone on its row."""
    rows += [[] for _ in range(merged.max_row - len(rows))]
    covered = rows[merged.min_row - 1 : merged.max_row]
    for row in covered:
        row += [""] * (merged.max_col - len(row))
    text = covered[0][merged.min_col - 1]
    if isinstance(text, Exact) or sum(map(bool, covered[0])) > 1:
        for row in covered:
            row[merged.min_col - 1 : merged.max_col] = [text] * merged.size["columns"]
