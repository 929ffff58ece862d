"""Users' tables, from delimited text or a workbook, as cells that know their line."""

from hydrowind.tables.table import Table, read_table

__all__ = ["Table", "read_table"]
