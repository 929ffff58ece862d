"""Tells a file's format by its content, whatever its name."""

import re

from hydrowind.case.data import ReadingOptions
from hydrowind.data.readers.base import Reading
from hydrowind.data.readers.entsoe_web import read_entsoe_export
from hydrowind.data.readers.entsoe_xml import read_xml
from hydrowind.data.readers.exchanges import read_energinet, read_nord_pool, read_nord_pool_portal, read_ren, read_smard
from hydrowind.data.readers.frames import read_parquet
from hydrowind.data.readers.omie import read_omie
from hydrowind.data.readers.own import read_own
from hydrowind.data.readers.ree import read_esios_export, read_json
from hydrowind.tables.table import table_of, text_rows
from hydrowind.tables.workbooks import is_web_page, is_workbook, workbook_rows
from hydrowind.text import decode


def read_content(content: bytes, name: str, options: ReadingOptions, timezone: str) -> Reading:
    if content.startswith(b"PAR1"):
        return read_parquet(content, name, options, timezone)
    if is_workbook(content):
        rows = workbook_rows(content, name, options.sheet)
    else:
        text = decode(content, name)
        if re.match(r'\s*(\{|\[\s*[{\["\]])', text):
            return read_json(text, name)
        if re.match(r"\s*<", text) and not is_web_page(text):
            return read_xml(text, name)
        rows = text_rows(text, name)
    if reading := read_omie(rows, name):
        return reading
    table = table_of(rows, name, decimal=options.decimal)
    return (
        read_esios_export(table, options.date_order)
        or read_entsoe_export(table)
        or read_nord_pool(table)
        or read_nord_pool_portal(table)
        or read_energinet(table, options.date_order)
        or read_smard(table)
        or read_ren(table, options.date_order)
        or read_own(table, options, timezone)
    )
