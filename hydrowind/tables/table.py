"""A table: a header, the titles above it, and columns of cells."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.errors import InputError
from hydrowind.tables.numbers import MISSING, is_number, number, proven_decimal, reads_either_way
from hydrowind.tables.rows import Rows, check_extent, split_rows
from hydrowind.tables.workbooks import is_web_page, is_workbook, web_page_rows, workbook_rows
from hydrowind.text import decode, plain, read_bytes

_MOST_TITLE_ROWS = 60
_DATE_OR_TIME = re.compile(r"\s*(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}:\d\d|\d{1,2}[- ][^\W\d]{3,10}\.?[- ]\d{2,4})")
_SUMMARY_WORDS = ("total", "totals", "sum", "suma", "mean", "average", "media", "promedio")
_UNIT_WORD = re.compile(
    r"eur(os?)?|c|cts?|cents?|centimos|dkk|sek|nok|pln|chf|gbp|usd|kr|ore|[kmg]?wh?|percent|m3?|s|h|pu|"
    r"utc|gmt|ces?t|mes?z|local|dd|tt|mm|(yy|aa|jj){1,2}|hh|ss"
)


@dataclass(frozen=True)
class Table:
    name: str  # the file, for messages
    header: tuple[str, ...]
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]  # each row's number in the file
    titles: Sequence[Sequence[str]] = ()  # the rows above the header
    separator: str = ""
    decimal: str | None = None  # for columns whose own cells leave it open

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Where a row is, counting rows from 0, as a message should open."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def find(self, *names: str) -> int | None:
        """The column of the first name that the header has, whatever its case, accents and punctuation."""
        for name in names:
            found = [i for i, header in enumerate(self.header) if plain(header) == plain(name)]
            found = [i for i in found if self.header[i] == name] or found
            if any(self.columns[i] != self.columns[found[0]] for i in found[1:]):
                raise InputError(f"{self.name} has {len(found)} columns named '{name}'. Rename or delete all but one.")
            if found:
                return found[0]
        return None

    def position(self, column: str | int) -> int:
        found = column if isinstance(column, int) else self.find(column)
        if found is None:
            raise InputError(f"{self.name} has no column '{column}'. Its columns are: {', '.join(self.header)}.")
        return found

    def texts(self, column: str | int) -> list[str]:
        return [cell.strip() for cell in self.columns[self.position(column)]]

    def numbers(self, column: str | int, *, missing_ok: bool = False) -> Floats:
        """A column's finite values; '85 %' is 0.85. With `missing_ok`, an empty cell or one such as 'n/a' is NaN."""
        position = self.position(column)
        cells, header = self.columns[position], self.header[position]
        decimal = proven_decimal(cells) or self.decimal or self._decimal_from_context(position)
        values = _plain_numbers(cells, decimal)
        if values is None:
            read = {cell: number(cell, decimal) for cell in set(cells)}
            if None in read.values():
                row = next(row for row, cell in enumerate(cells) if read[cell] is None)
                cause = f"does not use the column's decimal mark, '{decimal}'"
                cause = cause if is_number(cells[row]) else "is not a number"
                raise InputError(f"{self.place(row)}: '{cells[row].strip()[:60]}' in column '{header}' {cause}.")
            values = np.array([read[cell] for cell in cells], dtype=float)
        if (faulty := np.isinf(values) if missing_ok else ~np.isfinite(values)).any():
            row = int(faulty.argmax())
            raise InputError(f"{self.place(row)}: column '{header}' needs a number, not '{cells[row].strip()}'.")
        return values

    def _decimal_from_context(self, position: int) -> str:
        """For a column whose cells all read either way, as 1.234 does."""
        cells = self.columns[position]
        row = next((row for row, cell in enumerate(cells) if len(cell) > 4 and reads_either_way(cell)), None)
        if row is None:
            return "."
        if self._decimal_elsewhere:
            return self._decimal_elsewhere
        # Commas between cells go with a decimal point, and semicolons with neither. Elsewhere, whole numbers
        # beside 1.234 hint at thousands.
        if "." in cells[row] and (self.separator == "," or not (self.separator == ";" or any(map(str.isdigit, cells)))):
            return "."
        raise InputError(
            f"{self.place(row)}: the mark in '{cells[row].strip()}' (column '{self.header[position]}') may be a "
            "decimal mark or separate thousands. Write one more decimal, or for a series set the option 'decimal'."
        )

    @cached_property
    def _decimal_elsewhere(self) -> str | None:
        marks = {proven_decimal(cells[:500]) for cells in self.columns} - {None}
        return marks.pop() if len(marks) == 1 else None


def _plain_numbers(cells: Sequence[str], decimal: str) -> Floats | None:
    """The quick way, for a column of digits, signs and decimal marks only."""
    if re.search(rf"[^-+0-9eE {decimal}]", "".join(cells)):
        return None
    if decimal == "," or "" in cells:
        cells = [cell.replace(",", ".") or "nan" for cell in cells]
    try:
        return np.fromiter(map(float, cells), dtype=float, count=len(cells))
    except ValueError:
        return None


def read_table(path: Path, *, expected: Collection[str] = (), sheet: str | None = None) -> Table:
    """A CSV, TSV or Excel file. The header is the row with an `expected` name, or else the one above the data."""
    content, name = read_bytes(path), str(path)
    rows = workbook_rows(content, name, sheet) if is_workbook(content) else text_rows(decode(content, name), name)
    return table_of(rows, name, expected)


def text_rows(text: str, name: str) -> Rows:
    return web_page_rows(text, name) if is_web_page(text) else split_rows(text, name)


def table_of(rows: Rows, name: str, expected: Collection[str] = (), decimal: str | None = None) -> Table:
    if not rows.cells:
        raise InputError(f"{name} is empty.")
    top, first = _header_rows(rows.cells[:_MOST_TITLE_ROWS], name, {plain(word) for word in expected})
    named = [rows.cells[top], *map(_units, rows.cells[top + 1 : first])]
    header = [" ".join(" ".join(cells).split()) for cells in zip_longest(*named, fillvalue="")]
    header[0] = header[0].lstrip("# ")
    while len(header) > 1 and not header[-1]:
        header.pop()
    # Comments are passed over, and so is the header where files were pasted together.
    again = rows.cells[top]
    kept = [i for i, row in enumerate(rows.cells) if i >= first and row != again and not row[0].startswith("# ")]
    while kept and len(header) > 1 and _is_footnote(rows.cells[kept[-1]]):
        kept.pop()
    if not kept:
        raise InputError(f"{name} has no rows of data under a header.")
    lines = [rows.lines[i] for i in kept]
    body = [rows.cells[i] for i in kept]
    width = max(len(header), *set(map(len, body)))
    check_extent(name, len(body), len(body) * width)
    cells = list(chain.from_iterable(row if len(row) == width else (*row, *[""] * (width - len(row))) for row in body))
    columns = [cells[i::width] for i in range(width)]
    table = Table(name, tuple(header), columns[: len(header)], lines, rows.cells[:top], rows.separator, decimal)
    for beyond in columns[len(header) :]:
        if (row := next((row for row, cell in enumerate(beyond) if cell.strip()), None)) is not None:
            hint = " With decimal commas, separate the columns with semicolons." if rows.separator == "," else ""
            raise InputError(f"{table.place(row)} has more cells than the header's {len(header)}.{hint}")
    return table


def _is_footnote(row: Sequence[str]) -> bool:
    filled = _filled(row)
    return (len(filled) == 1 and not _is_data(filled)) or plain(filled[0]) in _SUMMARY_WORDS


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell.strip()]


def _is_data(row: Sequence[str]) -> bool:
    return any(is_number(cell) or _DATE_OR_TIME.match(cell) for cell in row)


def _is_units(row: Sequence[str]) -> bool:
    return all(map(_UNIT_WORD.fullmatch, plain(" ".join(_units(row))).split()))


def _units(row: Sequence[str]) -> list[str]:
    return ["" if cell.strip().lower() in MISSING else cell for cell in row]


def _header_rows(top: Sequence[Sequence[str]], name: str, expected: set[str]) -> tuple[int, int]:
    """The header's row, and the first row of data; a row of units may stand between them."""
    named = [i for i, row in enumerate(top) if expected & {plain(cell) for cell in row}]
    above_data = [i for i, row in enumerate(top[:-1]) if not _is_data(row) and _is_data(top[i + 1])]
    # A title is narrower than the header, and a header with numbers in it (a matrix) still opens with a word.
    candidates = named or above_data or [i for i, row in enumerate(top) if not _is_data(row[:1])]
    candidates = [i - 1 if i and _is_units(top[i]) and len(_filled(top[i - 1])) > 1 else i for i in candidates]
    header = max(candidates, key=lambda i: len(_filled(top[i])), default=None)
    if header is None:
        raise InputError(f"{name} has no header. Put a row of column names above the data.")
    return header, header + 1 + (header + 1 < len(top) and _is_units(top[header + 1]))
