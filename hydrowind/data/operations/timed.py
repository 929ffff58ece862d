"""Small tables with a time in each row, from a file or a DataFrame, and values that hold for a span of time."""

import hashlib
import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats, Ints
from hydrowind.case.data import DateOrder
from hydrowind.clock import HOUR, NO_TIME, shown
from hydrowind.data.paths import File, files_in
from hydrowind.data.readers.dates import parse_stamps
from hydrowind.data.readers.statements import check_zone_understood, stated_zones
from hydrowind.data.readers.timeline import instants_of, zones_differ
from hydrowind.data.series import Source
from hydrowind.errors import InputError
from hydrowind.tables import Table
from hydrowind.tables.table import table_of, text_rows
from hydrowind.tables.workbooks import is_workbook, workbook_rows
from hydrowind.text import decode, plain

TableLike: TypeAlias = pd.DataFrame | pd.Series | str | Path | Sequence[str | Path]

TIME_HEADERS = ("time", "start", "timestamp", "datetime", "start_time", "from")
_END_HEADERS = ("end", "end_time", "until", "to")


@dataclass(frozen=True)
class Clock:
    """How the times of a table are read."""

    zone: tzinfo
    date_order: DateOrder | None = None

    def instants(self, table: Table, *headers: str) -> Ints:
        column = table.position(headers[0] if (found := table.find(*headers)) is None else found)
        stamps = parse_stamps(table.texts(column), self.date_order, table.place)
        if (stamps.offset == NO_TIME).any():
            check_zone_understood(table, self.zone)
        zones = stated_zones(table, [column], [], self.zone) or [self.zone]
        zone = zones[0]
        if zones_differ(stamps, zones):
            raise InputError(
                f"{table.name} can be read in more than one time zone: {' or '.join(map(str, zones))}. Leave only the "
                "right one in its title, or write each time with its offset."
            )
        instants = instants_of(stamps, zone)
        written = (stamps.offset != NO_TIME) | (stamps.passes is not None and stamps.passes > 0)
        if len(skipped := np.flatnonzero(instants == NO_TIME)):
            raise InputError(f"{table.place(skipped[0])}: this time does not exist in {zone}; the clocks skip it.")
        for row in np.flatnonzero(~written).tolist():
            # A time of the repeated hour is told by its order only if both are there.
            text = shown(instants[row], zone)
            if len(text) > len("2025-10-26T02:00") and np.count_nonzero(stamps.wall == stamps.wall[row]) != 2:
                raise InputError(f"{table.place(row)}: this time comes twice in {zone}. Add its offset: {text}.")
        return instants


@dataclass(frozen=True, eq=False)
class Spans:
    """Each row holds from its start until just before its end."""

    start: Ints
    end: Ints


def files_of(given: TableLike, what: str) -> Iterator[File]:
    """Paths may be folders or zips. A DataFrame is read as the file that it would make."""
    if isinstance(given, pd.Series):
        if not isinstance(given.name, str):
            raise InputError(f"The Series of {what} needs the name of its column, which says its unit. Use .rename().")
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        timed = isinstance(given.index, pd.DatetimeIndex) or given.index.name in TIME_HEADERS
        text = given.to_csv(index=timed, index_label="time")
        yield File(f"the DataFrame of {what}", text.encode())
        return
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(paths, Sequence) or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"The {what} must be a DataFrame, a Series, a path or a list of paths, not {type(given).__name__}."
        )
    for path in dict.fromkeys(Path(path).expanduser() for path in paths):
        yield from files_in(path)


def source_of(files: Sequence[File]) -> Source:
    sums = [hashlib.sha256(file.content).hexdigest() for file in files]
    checksum = sums[0] if len(sums) == 1 else hashlib.sha256("".join(sorted(sums)).encode()).hexdigest()
    return Source(", ".join(dict.fromkeys(file.bundle or file.name for file in files)), sha256=checksum)


def table_in(file: File, headers: Collection[str]) -> Table | None:
    """None if the file holds a header of known columns and nothing else."""
    content, name = file.content, file.name
    rows = workbook_rows(content, name, None) if is_workbook(content) else text_rows(decode(content, name), name)
    if len(rows.cells) == 1 and {plain(cell) for cell in rows.cells[0]} & {plain(header) for header in headers}:
        return None
    return table_of(rows, name, [*TIME_HEADERS, *headers])


def other_columns(table: Table, headers: Collection[str]) -> list[str]:
    """Those that are none of these, nor the time."""
    known = {plain(header) for header in (*headers, *TIME_HEADERS)}
    return [name for name in table.header if plain(name) not in known]


def unused_notes(table: Table, columns: Sequence[str]) -> list[str]:
    return [f"These columns of {table.name} are not used: {', '.join(columns)}."] if columns else []


def numbers_in(table: Table, headers: Sequence[str], low: float = -np.inf) -> dict[str, Floats]:
    """The columns that the table has of these, at least one. An empty cell is NaN."""
    found = {name: table.numbers(at, missing_ok=True) for name in headers if (at := table.find(name)) is not None}
    if not found:
        raise InputError(
            f"{table.name} has no column {' or '.join(headers)}. Its columns are: {', '.join(table.header)}."
        )
    for name, values in found.items():
        if len(rows := np.flatnonzero(values < low)):
            raise InputError(f"{table.place(rows[0])}: {name} is {values[rows[0]]:g}; it must be at least {low:g}.")
    return found


def spans_of(table: Table, clock: Clock, step_seconds: int, notes: list[str]) -> Spans:
    """Without a column `end`, a row lasts one step; but rows that all begin on the hour last an hour."""
    notes += table.notes
    start = clock.instants(table, *TIME_HEADERS)
    if table.find(*_END_HEADERS) is not None:
        end = clock.instants(table, *_END_HEADERS)
        if len(rows := np.flatnonzero(end <= start)):
            raise InputError(f"{table.place(rows[0])}: the end must come after the start; it is not included.")
        return Spans(start, end)
    if step_seconds >= HOUR or (start % HOUR).any():
        return Spans(start, start + step_seconds)
    if HOUR not in np.diff(np.unique(start)):
        raise InputError(
            f"{table.name}: every row begins on the hour, and none follows another, so each may last an hour or "
            f"{step_seconds // 60} min. Add a column 'end'."
        )
    notes.append(f"Every row of {table.name} begins on the hour, so each was read as lasting an hour.")
    return Spans(start, start + HOUR)


def by_step(table: Table, spans: Spans, columns: dict[str, Floats], step_seconds: int, zone: tzinfo) -> pd.DataFrame:
    """The values of each step that a row covers, indexed by instant. Rows hold whole steps, and do not overlap."""
    if len(rows := np.flatnonzero((spans.start % step_seconds) | (spans.end % step_seconds))):
        raise InputError(
            f"{table.place(rows[0])}: the row does not begin and end on the market's steps of {step_seconds // 60} "
            "min (plan.step_minutes)."
        )
    counts = (spans.end - spans.start) // step_seconds
    if counts.sum() > 1_000_000:
        raise InputError(f"{table.place(int(counts.argmax()))}: the row lasts for years. Look for a mistyped date.")
    row = np.repeat(np.arange(len(counts)), counts)
    instants = spans.start[row] + step_seconds * (np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts))
    frame = pd.DataFrame({name: values[row] for name, values in columns.items()}, index=instants)
    if (twice := frame.index.duplicated()).any():
        at = int(twice.argmax())
        raise InputError(f"{table.place(row[at])}: the step from {shown(instants[at], zone)} is given twice.")
    return frame.sort_index()


def require_numbers(table: Table, name: str, values: Floats) -> None:
    if len(rows := np.flatnonzero(np.isnan(values))):
        raise InputError(f"{table.place(rows[0])}: {name} needs a number. Write 0 for none.")
