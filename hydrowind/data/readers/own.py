"""Users' own tables, hydrowind's series format among them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from hydrowind.case.data import ReadingOptions, time_zone
from hydrowind.data.clock import zone_named
from hydrowind.data.names import SERIES, is_price, series_in, unit_in
from hydrowind.data.readers.base import Column, NoSeriesError, Reading
from hydrowind.data.readers.dates import looks_like_date
from hydrowind.data.readers.layout import TimedTable
from hydrowind.data.series import Intervals
from hydrowind.data.zones import is_zone, zone_code
from hydrowind.errors import InputError
from hydrowind.tables import Table
from hydrowind.text import plain

SERIES_FORMAT = "hydrowind series"
TIME_KEYS = ("time", "date", "period")  # what the option `columns` may name beside series

_STAMP = re.compile(r"\b(time|datetime|timestamp|date|day|start|delivery|mtu|fecha|fechahora|dia|inicio|datum|data)\b")
_END = re.compile(r"\b(end|ending|to|until|fin|final|hasta|bis|ende|til|slut)\b")
_PERIOD = re.compile(
    r"(hours?|horas?|period[seo]?|time|uhrzeit|zeit|stunde|tid|h|he|interval[lo]?|mtu)( .*)?"
    r"|(start|from|desde|inicio|von|fra)( time)?"
)
_CLOCK_PAST_MIDNIGHT = re.compile(r"[T ](?!0?0:00|12:00(:00)? ?[Aa])\d\d?:\d\d")
_QUARTERS = ("quarter", "cuarto", "cuarto de hora", "qh")
_ZONES = ("zone", "bidding zone", "price area", "area", "zona")
_TIME_ZONES = ("timezone", "time zone", "tz", "zona horaria", "zeitzone", "zeitzone von", "tidszone")


def read_own(table: Table, options: ReadingOptions, timezone: str) -> Reading:
    stamps, periods, used = _time_cells(table, options)
    about_time = " ".join(table.header[i] for i in used)
    ends = options.stamps == "end" if options.stamps else (bool(_END.search(plain(about_time))) or None)
    clock_column = table.find(*_TIME_ZONES)
    zone = zone_named(options.timezone or _stated_zone(about_time) or _listed_zone(table, clock_column) or timezone)
    timed = TimedTable(table, stamps, zone, periods, options.date_order, ends)
    other_times = _dated_columns(table)
    zone_column = table.find(*_ZONES)
    parts = {("",): timed} if zone_column is None else timed.split(zone_column)
    columns = [
        _column(header, area, partial(part.intervals, i))
        for (area,), part in parts.items()
        for i, header in enumerate(table.header)
        if header and i not in (*used, zone_column, clock_column, *other_times)
    ]
    is_tidy = table.header[used[0]] == "time" and all(column.label in SERIES for column in columns)
    return Reading(SERIES_FORMAT if is_tidy else "table", columns, is_users_own=True)


def _column(header: str, area: str, load: Callable[[], Intervals]) -> Column:
    """A price may name its zone, as in 'Precio España' or 'DK1 price'."""
    for word in () if area else re.finditer(r"[^\W_]+", header):
        rest = header[: word.start()] + header[word.end() :]
        is_named = is_zone(word[0]) and (len(word[0]) > 2 or word[0].isupper())  # 'de' and 'at' are words
        if is_named and not series_in(header) and any(map(is_price, series := series_in(rest))):
            return Column(header, series, load, unit_in(rest), zone_code(word[0]))
    return Column(header, series_in(header), load, unit_in(header), zone_code(area) or None)


def _listed_zone(table: Table, column: int | None) -> str | None:
    """The time zone that a column of its own gives."""
    names = set() if column is None else set(table.texts(column)) - {""}
    if names and {name.upper() for name in names} <= {"CET", "CEST", "MEZ", "MESZ"}:
        return "CET"
    if not names:
        return None
    with suppress(ValueError):
        (name,) = names
        time_zone(name)
        return name
    raise InputError(
        f"{table.name} gives its time zone as {', '.join(sorted(names)[:4])}. Name one with the option timezone."
    )


def _stated_zone(header: str) -> str | None:
    found = re.search(r"(UTC|GMT) ?([-+] ?[\d:]+)?|(?<![A-Z])CET(?![A-Z])", header.upper())
    return found[0].replace(" ", "") if found else None


def _time_cells(table: Table, options: ReadingOptions) -> tuple[Sequence[str], Sequence[str] | None, list[int]]:
    """The cells of the stamps or dates, those of the periods if any, and the columns that they came from."""
    time, day, period = (table.find(options.columns[key]) if key in options.columns else None for key in TIME_KEYS)
    parts = [table.find(*names) for names in (("year", "año"), ("month", "mes"), ("day", "día"))]
    used = [time] if time is not None else [day] if day is not None else _stamp_column(table)
    if used:
        stamps = table.columns[used[0]]
    elif len(used := [i for i in parts if i is not None]) == 3:
        stamps = ["-".join(cells) for cells in zip(*map(table.texts, used), strict=True)]
    else:
        raise NoSeriesError(
            f"{table.name} has no column of dates or times. Its columns are: {', '.join(table.header)}. "
            "Name it 'time', or pick it with the option columns.time."
        )
    if period is None and time is None and not any(map(_CLOCK_PAST_MIDNIGHT.search, stamps[:100])):
        period = next(
            (i for i, name in enumerate(table.header) if i not in used and _PERIOD.fullmatch(plain(name))), None
        )
    if period is None:
        return stamps, None, used
    periods, used = table.texts(period), [*used, period]
    if (minute := table.find("minute", "minuto", "min")) is not None:
        return stamps, [f"{h}:{m:0>2}" for h, m in zip(periods, table.texts(minute), strict=True)], [*used, minute]
    if (quarter := table.find(*_QUARTERS)) is not None and set(table.texts(quarter)) <= set("1234"):
        hours = table.numbers(period)
        hours += hours.min() == 0
        return stamps, [f"H{h:g}Q{q}" for h, q in zip(hours, table.texts(quarter), strict=True)], [*used, quarter]
    return stamps, periods, used


def _stamp_column(table: Table) -> list[int]:
    """The one column that tells the time, or none."""
    headers = [plain(header) for header in table.header]
    named = [i for i, header in enumerate(headers) if _STAMP.fullmatch(header) and header not in ("day", "dia")]
    found = _dated_columns(table) or named[:1]
    for is_better in (
        lambda i: headers[i] == "time",
        lambda i: not _END.search(headers[i]),
        lambda i: "utc" in headers[i],
        lambda i: ":" in table.columns[i][0],
        lambda i: _STAMP.search(headers[i]),
    ):
        found = [i for i in found if is_better(i)] or found
    if any(table.columns[i] != table.columns[found[0]] for i in found):
        choices = ", ".join(table.header[i] for i in found)
        raise InputError(
            f"{table.name} has several columns of times: {choices}. Pick one with the option columns.time."
        )
    return found[:1]


def _dated_columns(table: Table) -> list[int]:
    return [
        i
        for i, cells in enumerate(table.columns)
        if any(not cell.strip().isdigit() and looks_like_date(cell) for cell in cells[:3])
    ]
