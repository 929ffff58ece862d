"""OMIE's programmes by unit, from the day-ahead result to the last continuous round.

The layouts are those of OMIE's "Modelo de Ficheros para la distribución de Información pública", version 1.37.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrowind.case.plan import Units
from hydrowind.case.trade import CONTINUOUS, DAY_AHEAD
from hydrowind.clock import HOUR, midnight, zone_named
from hydrowind.data.paths import File
from hydrowind.errors import InputError
from hydrowind.market import iberia
from hydrowind.market.gates import omie_calendar
from hydrowind.tables.numbers import number
from hydrowind.tables.table import text_rows
from hydrowind.tables.workbooks import is_workbook
from hydrowind.text import decode, plain

STORAGE, FARM = "position_mw", "farm_position_mw"
LATEST_NOTE = "The latest programme is"
# What follows the period in a row, before the unit; in the order in which one stage's files are published.
_NUMBERED_BY = {
    "PDBC": "",
    "PDBF": "",
    "PDVD": "",
    "PIBCA": "session",
    "PHF": "session",
    "PIBCAC": "round",
    "PHFC": "round",
}
_KIND = re.compile(r'(?:"?sep=.*\n)?[\s";,]*(PDBF|PDBCE?|PDVD|PIBCAC?|PIBCIC?|PHFC?)[";,\t ]*$', re.I | re.MULTILINE)
_NAMED = re.compile(r"_(\d{8})\d{0,3}(?:\.|$)")
_MOST_HOURLY = 25  # periods or rounds in a day
_FIRST_ROUND_OF_NEXT_DAY = 18


class _Row(NamedTuple):
    day: date
    period: int
    number: int  # of the session or round
    unit: str
    power_mw: float


@dataclass(frozen=True, eq=False)
class Programme:
    """One session or round of one file. Its powers are totals over all markets so far."""

    name: str
    kind: str
    number: int
    version: int
    day: date  # of the auction or the round; its rows may reach a neighbouring day
    rows: list[_Row]

    @property
    def label(self) -> str:
        stage = f" {_NUMBERED_BY[self.kind]} {self.number}" * bool(self.number)
        return f"{self.kind}{stage}" + f", version {self.version}" * bool(self.version)


def kind_of(file: File) -> str | None:
    """The type name with which one of OMIE's programmes opens."""
    found = None if is_workbook(file.content) else _KIND.match(decode(file.content, file.name))
    return found[1].upper() if found else None


def programmes_in(file: File, kind: str, notes: list[str]) -> Iterator[Programme]:
    if kind not in _NUMBERED_BY:
        holds = "by company" if kind == "PDBCE" else "of one session's changes alone"
        raise InputError(f"{file.name} is OMIE's {kind}, a programme {holds}. Give one of {', '.join(_NUMBERED_BY)}.")
    table = text_rows(decode(file.content, file.name), file.name)
    if table.cells[-1][0].strip() != "*":
        raise InputError(f"{file.name} does not end with OMIE's closing '*', so it may be cut short. Fetch it again.")
    first, stages = 1 + (kind == "PDVD"), dict[tuple[int, date | None], list[_Row]]()  # a PDVD says when it was made
    for cells, line in zip(table.cells[first:-1], table.lines[first:-1], strict=True):
        row = _row(kind, cells, f"{file.name}, line {line}")
        stages.setdefault((row.number, None if row.number else row.day), []).append(row)
    if not stages:
        notes.append(f"{file.name} holds no row, and is left out.")
    suffix = PurePath(file.name).suffix[1:]
    for (stage, day), rows in stages.items():
        day = day or _own_day(file.name, kind, stage, rows)
        yield Programme(file.name, kind, stage, int(suffix) if suffix.isdecimal() else 0, day, rows)


def _row(kind: str, cells: Sequence[str], place: str) -> _Row:
    at = 4 + bool(_NUMBERED_BY[kind])
    with suppress(ValueError, IndexError, OverflowError):
        year, month, day, period, *stage = (int(cell) for cell in cells[:at])
        power_mw = number(cells[at + 1], "," if "," in cells[at + 1] else ".")
        if power_mw is not None and np.isfinite(power_mw) and min([period, *stage]) >= 1 and 1990 < year < 2200:
            return _Row(date(year, month, day), period, sum(stage), plain(cells[at]), power_mw)
    layout = ";".join(filter(None, ("year;month;day;period", _NUMBERED_BY[kind], "unit;power;...")))
    raise InputError(f"{place}: '{';'.join(cells)[:60]}' is no row of a {kind}: {layout}")


def _own_day(name: str, kind: str, stage: int, rows: Sequence[_Row]) -> date:
    """An auction may also hold the evening before its day, and a late round holds the day after its own."""
    first, last = min(row.day for row in rows), max(row.day for row in rows)
    if (last - first).days > 1:
        raise InputError(
            f"{name} holds its {_NUMBERED_BY[kind]} {stage} for days from {first} to {last}. Give each day's own file."
        )
    if _NUMBERED_BY[kind] == "session":
        return last
    if first == last and (named := _NAMED.search(PurePath(name).name)):
        return first - timedelta(named[1] == f"{first - timedelta(1):%Y%m%d}")
    # Without a date in its name: a late round that lists hours which had closed is of the day before.
    closed_periods = (stage - 1) * (4 if max(row.period for row in rows) > _MOST_HOURLY else 1)
    is_late = first == last and _FIRST_ROUND_OF_NEXT_DAY <= stage <= _MOST_HOURLY
    return first - timedelta(is_late and min(row.period for row in rows) <= closed_periods)


def latest_positions(
    programmes: Sequence[Programme], units: Units, step_seconds: int, notes: list[str], at: float
) -> list[pd.DataFrame]:
    """Frames by instant, in the order of publication: each replaces those before it in the steps that it covers."""
    if programmes and units.sale is None and units.purchase is None:
        raise InputError(
            f"{programmes[0].name} holds positions by unit, and the case does not name the plant's. "
            "Set plan.units.sale and plan.units.purchase."
        )
    newest = {(p.kind, p.day, p.number): p for p in sorted(programmes, key=lambda p: p.version)}.values()
    quarterly = {p.day for p in newest if _has_quarterly_rounds(p)}
    spans = {p: _closing_and_start(p, p.day in quarterly) for p in newest}
    in_order = sorted(newest, key=lambda p: (spans[p][0], list(_NUMBERED_BY).index(p.kind)))
    frames, last = [], {}
    for programme in in_order:
        for day in sorted({row.day for row in programme.rows}):
            frames.append(_day_frame(programme, day, spans[programme][1], units, step_seconds, notes))
            last[day] = programme
    if any(programme.kind != "PDBF" for programme in last.values()):
        notes.append(f"{LATEST_NOTE} {'; '.join(f'{p.label} for {day}' for day, p in sorted(last.items()))}.")
    if early := next((p for p in in_order if p.number and spans[p][0] > at), None):
        notes.append(
            f"{early.name} is the result of {_NUMBERED_BY[early.kind]} {early.number}, which has not closed at the "
            "time planned for. It counts as cleared; to plan as at that time, leave it out of --positions."
        )
    return frames


class Stage(NamedTuple):
    """The gate whose result a programme is."""

    market: str
    closes: float

    def follows(self, market: str, closes: float) -> bool:
        """Whether its totals hold the trades of that gate, for the steps that it covers."""
        if market == CONTINUOUS:
            return closes <= self.closes + 1
        return market == self.market or closes <= self.closes


def latest_stage(files: Sequence[File]) -> Stage | None:
    """None unless all of these files are OMIE's programmes."""
    stages = []
    for file in files:
        if (kind := kind_of(file)) is None:
            return None
        for one in programmes_in(file, kind, []):
            is_round = _NUMBERED_BY[kind] == "round"
            market = CONTINUOUS if is_round else f"intraday_{one.number}" if one.number else DAY_AHEAD
            stages.append(Stage(market, _closing_and_start(one, _has_quarterly_rounds(one))[0]))
    return max(stages, key=lambda stage: stage.closes, default=None)


def _has_quarterly_rounds(programme: Programme) -> bool:
    """Of its day."""
    rules = omie_calendar().rules(programme.day, programme.day)
    return programme.number > _MOST_HOURLY or any((rule.every_hours or 1) < 1 for rule in rules)


def _closing_and_start(programme: Programme, quarterly_rounds: bool) -> tuple[float, float]:
    """When its market closed, and the first instant that it covers."""
    if _NUMBERED_BY[programme.kind] == "round":
        # Round 1 is the last to trade the day's first period, and closes an hour before it.
        start = _midnight(programme.day) + (programme.number - 1) * (HOUR // 4 if quarterly_rounds else HOUR)
        # A round that ends as an auction closes is published before that auction's result.
        return start - HOUR - 1, start
    market = f"intraday_{programme.number}" if programme.number else DAY_AHEAD
    if not (gates := omie_calendar().only([market]).of_day(programme.day)):
        raise InputError(
            f"{programme.name} is of session {programme.number}, which OMIE did not hold for {programme.day}."
        )
    return gates[0].closes.timestamp(), gates[0].start.timestamp()


def _midnight(day: date) -> int:
    return midnight(day, zone_named(iberia.TIMEZONE))


def _day_frame(
    programme: Programme, day: date, covers_from: float, units: Units, step_seconds: int, notes: list[str]
) -> pd.DataFrame:
    """Periods count elapsed time from midnight. One that the programme covers, and has no row for, has no position."""
    name, rows = programme.name, [row for row in programme.rows if row.day == day]
    first_period, last_period = min(row.period for row in rows), max(row.period for row in rows)
    minutes = iberia.product_minutes("intraday" if programme.number else DAY_AHEAD, day)
    seconds = HOUR // 4 if last_period > _MOST_HOURLY else 60 * minutes
    if last_period <= _MOST_HOURLY and day.year >= 2025:
        notes.append(f"The periods of {name} end at {last_period}; by its date they last {seconds // 60} min each.")
    start, end = _midnight(day), _midnight(day + timedelta(1))
    if last_period > (periods := (end - start) // seconds):
        raise InputError(f"{name} has a period {last_period} on {day}, a day of {periods} periods.")
    if seconds % step_seconds:
        raise InputError(f"{name} has periods of {seconds // 60} min. Set plan.step_minutes to {seconds // 60}.")
    named = ((units.sale, STORAGE), (units.purchase, STORAGE), (units.farm, FARM))
    column_of = {plain(code): column for code, column in named if code}
    power_mw = {column: np.zeros(periods) for column in column_of.values()}
    own = [row for row in rows if row.unit in column_of]
    for row in own:  # a unit has a row for each offer or contract
        power_mw[column_of[row.unit]][row.period - 1] += row.power_mw
    if not any(column_of[row.unit] == STORAGE for row in own):
        codes = " or ".join(code for code in dict.fromkeys((units.sale, units.purchase)) if code)
        notes.append(f"{name} has no row of {codes} for {day}, so the storage has cleared nothing there.")
    columns = {column: np.repeat(values.round(6), seconds // step_seconds) for column, values in power_mw.items()}
    frame = pd.DataFrame(columns, index=np.arange(start, end, step_seconds))
    return frame[frame.index >= min(covers_from, start + (first_period - 1) * seconds)]
