"""Tells a file's format by its content, whatever its name."""

from hydrowind.case.data import ReadingOptions
from hydrowind.data.readers.base import Reading
from hydrowind.data.readers.frames import read_parquet
from hydrowind.data.readers.own import read_own
from hydrowind.tables.table import table_of, text_rows
from hydrowind.tables.workbooks import is_workbook, workbook_rows
from hydrowind.text import decode


def read_content(content: bytes, name: str, options: ReadingOptions, timezone: str) -> Reading:
    if content.startswith(b"PAR1"):
        return read_parquet(content, name, options, timezone)
    if is_workbook(content):
        rows = workbook_rows(content, name, options.sheet)
    else:
        rows = text_rows(decode(content, name), name)
    table = table_of(rows, name, decimal=options.decimal)
    return read_own(table, options, timezone)
