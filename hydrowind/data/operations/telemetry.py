"""The plant's state. A live link only has to be a `TelemetrySource`; `TelemetryFile` is the one that reads a table."""

import re
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from hydrowind.arrays import Bools, Floats, Ints
from hydrowind.case.data import DateOrder
from hydrowind.clock import shown
from hydrowind.data.operations.timed import (
    TIME_HEADERS,
    Clock,
    TableLike,
    files_of,
    other_columns,
    source_of,
    table_in,
    unused_notes,
)
from hydrowind.data.series import Source
from hydrowind.errors import InputError
from hydrowind.tables import Table
from hydrowind.text import plain

# A historian writes 0 for a value without flags.
_GOOD = frozenset({"", "good", "ok", "valid", "0", "0.0", "0,0"})
STALE_HELD = timedelta(hours=2)  # two of an RTU's hourly interrogations
_YES, _NO = ("1", "1.0", "true", "yes", "on"), ("0", "0.0", "false", "no", "off")
_REMOTE, _LOCAL = ("remote", "remoto", "auto", "automatic", "automatico"), ("local", "manual")
# Each header of the control mode, with its words for remote and for local control.
_CONTROL = {
    "control_mode": (_REMOTE, _LOCAL),
    "remote": (_REMOTE + _YES, _LOCAL + _NO),
    "local": (_REMOTE + _NO, _LOCAL + _YES),
}
# Each of these is one quantity in several units. Of a level the first counts, and of a limit the tightest.
UPPER_LEVELS = ("level_mwh", "level_fraction", "volume_hm3", "level_m")
LOWER_LEVELS = ("lower_level_mwh", "lower_volume_hm3", "lower_level_m")
LEAST_LEVELS = ("min_level_mwh", "min_volume_hm3", "min_level_m")
MOST_LEVELS = ("max_level_mwh", "max_volume_hm3", "max_level_m")
# Each signal's headers, and what to multiply by. A cell such as '85 %' is a fraction already.
_HEADERS = {
    "level_mwh": {"level_mwh": 1.0, "soc_mwh": 1.0},
    "level_fraction": {"level_fraction": 1.0, "level_percent": 0.01, "soc_percent": 0.01},
    "volume_hm3": {"volume_hm3": 1.0, "level_hm3": 1.0},
    "level_m": {"level_m": 1.0, "elevation_m": 1.0},
    "lower_level_mwh": {"lower_level_mwh": 1.0},
    "lower_volume_hm3": {"lower_volume_hm3": 1.0, "lower_level_hm3": 1.0},
    "lower_level_m": {"lower_level_m": 1.0, "lower_elevation_m": 1.0},
    "health": {"health": 1.0, "health_percent": 0.01, "soh": 1.0, "soh_percent": 0.01},
    "availability": {"availability": 1.0, "availability_percent": 0.01},
    "max_charge_mw": {"max_charge_mw": 1.0},
    "max_discharge_mw": {"max_discharge_mw": 1.0},
    **{name: {name: 1.0} for name in (*LEAST_LEVELS, *MOST_LEVELS)},
    "export_limit_mw": {"export_limit_mw": 1.0},
    "remote": dict.fromkeys(_CONTROL, 1.0),
}
_FRACTIONS = ("level_fraction", "health", "availability")
_LEVELS = (*UPPER_LEVELS, *LOWER_LEVELS)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The plant's latest good values. Each level is given in one unit only, and only the upper level is required.

    Parameters
    ----------
    time : datetime
        When the level was measured, with its time zone.
    level_mwh, volume_hm3, level_m : float, optional
        The upper level: as energy, as a volume, or as an elevation in metres.
    level_fraction : float, optional
        Or that level as a fraction of the capacity that health and availability leave.
    lower_level_mwh, lower_volume_hm3, lower_level_m : float, optional
        The level of the lower reservoir.
    health, availability : float, default 1
        Fractions. Health cuts the capacity and availability the power; in a battery each cuts both.
    max_charge_mw, max_discharge_mw : float, optional
        Local limits on the storage's power.
    min_level_mwh, min_volume_hm3, min_level_m : float, optional
        A local limit under the level. Of several, the tightest holds.
    max_level_mwh, max_volume_hm3, max_level_m : float, optional
        A local limit over the level, likewise.
    export_limit_mw : float, optional
        A local limit on the whole site.
    remote : bool, optional
        False while the plant is under local control, and takes no setpoints.
    notes : tuple of str, optional
        Remarks for the plan's notes.

    Examples
    --------
    >>> from datetime import UTC, datetime
    >>> from hydrowind.studies.plan import Reading
    >>> Reading(time=datetime.now(UTC), level_fraction=0.4, health=0.97).values()
    {'level_fraction': 0.4, 'health': 0.97, 'availability': 1.0}
    """

    time: datetime
    level_mwh: float | None = None
    level_fraction: float | None = None
    volume_hm3: float | None = None
    level_m: float | None = None
    lower_level_mwh: float | None = None
    lower_volume_hm3: float | None = None
    lower_level_m: float | None = None
    health: float = 1.0
    availability: float = 1.0
    max_charge_mw: float | None = None
    max_discharge_mw: float | None = None
    min_level_mwh: float | None = None
    min_volume_hm3: float | None = None
    min_level_m: float | None = None
    max_level_mwh: float | None = None
    max_volume_hm3: float | None = None
    max_level_m: float | None = None
    export_limit_mw: float | None = None
    remote: bool | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.time.tzinfo is None:
            raise InputError("The time of a telemetry reading needs its time zone.")
        if len(self.values().keys() & set(UPPER_LEVELS)) != 1:
            raise InputError(
                "A telemetry reading needs level_mwh or level_fraction, or volume_hm3 or level_m; only one."
            )
        if len(self.values().keys() & set(LOWER_LEVELS)) > 1:
            raise InputError(f"A telemetry reading takes only one of {', '.join(LOWER_LEVELS)}.")
        for name, value in self.values().items():
            if fault := _fault(name, value):
                raise InputError(f"The telemetry's {name} is {value:g}; {fault}.")

    def values(self) -> dict[str, float]:
        """The signals that it has, by name."""
        named = ((field.name, getattr(self, field.name)) for field in fields(self) if field.name in _HEADERS)
        return {name: float(value) for name, value in named if value is not None}


@runtime_checkable
class TelemetrySource(Protocol):
    """A link that reads the plant's state. Any object with this `read` serves as the `telemetry` of `plan`.

    Examples
    --------
    >>> from hydrowind.studies.plan import Reading, TelemetrySource
    >>> class Scada:
    ...     def read(self, at, max_age):
    ...         return Reading(time=at, level_mwh=1.45)
    >>> isinstance(Scada(), TelemetrySource)
    True
    """

    def read(self, at: datetime, max_age: timedelta) -> Reading:
        """Give the plant's state at or before a moment.

        Parameters
        ----------
        at : datetime
            The moment, with its time zone.
        max_age : timedelta
            How old the level may be.

        Returns
        -------
        Reading
            The latest good values.

        Raises
        ------
        InputError
            Where there is no good value. Never guess one.
        """


def _fault(signal: str, value: float) -> str | None:
    if signal in _FRACTIONS:
        return None if 0 <= value <= 1 else "it must lie between 0 and 100 %"
    if signal.endswith("_m"):  # an elevation may lie below the sea
        return None if np.isfinite(value) else "it must be a number"
    return None if 0 <= value < np.inf else "it must be a number from 0 up"


class TelemetryFile(TelemetrySource):
    """A `TelemetrySource` that reads a table with a row for each moment and a column for each signal.

    Parameters
    ----------
    given : DataFrame, Series or path
        The table. A column `quality` flags a row, and one such as `level_quality` flags one value.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates that could be read either way.

    Examples
    --------
    >>> import pandas as pd
    >>> from hydrowind.studies.plan import TelemetryFile
    >>> table = pd.DataFrame({"time": ["2025-10-14 11:25"], "level_mwh": [1.45]})
    >>> TelemetryFile(table).read(pd.Timestamp("2025-10-14 11:30", tz="UTC"), pd.Timedelta(minutes=30)).level_mwh
    1.45
    """

    def __init__(self, given: TableLike, date_order: DateOrder | None = None) -> None:
        files = list(files_of(given, "telemetry"))
        if len(files) != 1:
            raise InputError(f"Give the telemetry as one file, not {len(files)}.")
        self.source: Source = source_of(files)
        table = table_in(files[0], [header for headers in _HEADERS.values() for header in headers])
        if table is None:
            raise InputError(f"{files[0].name} has no rows of telemetry.")
        self._table: Table = table
        self._date_order = date_order

    def read(self, at: datetime, max_age: timedelta) -> Reading:
        assert at.tzinfo is not None
        table, clock = self._table, Clock(at.tzinfo, self._date_order)
        columns = {name: found for name, headers in _HEADERS.items() if (found := self._column(headers))}
        notes, level_time = self._unread_columns(), at
        for ways in (UPPER_LEVELS, LOWER_LEVELS):
            given = [name for name in ways if name in columns]
            if spare := [table.header[columns.pop(name)[0]] for name in given[1:]]:
                used = table.header[columns[given[0]][0]]
                notes.append(f"{table.name} gives a level in several units: {used} is used, not {' or '.join(spare)}.")
        if not columns.keys() & set(UPPER_LEVELS):
            raise InputError(
                f"{table.name} has no column level_mwh or level_percent, nor volume_hm3 or level_m. "
                f"Its columns are: {', '.join(table.header)}."
            )
        instants = clock.instants(table, *TIME_HEADERS)
        values: dict[str, Any] = {}
        for name, (column, factor) in columns.items():
            numbers = self._control_modes(column) if name == "remote" else self._numbers(column, factor)
            signal = _Signal(table, name, instants, numbers, self._flags(name, column), clock)
            if (row := signal.latest_good(at, max_age, notes)) is None:
                continue
            if fault := _fault(name, numbers[row]):
                hint = (
                    f" For percentages, name the column {name}_percent." if factor == 1 and name in _FRACTIONS else ""
                )
                raise InputError(
                    f"{table.place(row)}: {table.header[column]} is {table.texts(column)[row]}; {fault}.{hint}"
                )
            values[name] = bool(numbers[row]) if name == "remote" else float(numbers[row])
            if name in UPPER_LEVELS:
                level_time = pd.Timestamp(instants[row], unit="s", tz=at.tzinfo)
        if absent := [name for name in ("health", "availability") if name not in values]:
            notes.append(f"{table.name} gives no {' or '.join(absent)}, so 100 % is assumed.")
        if "remote" in columns and "remote" not in values:
            notes.append(f"{table.name} has a column for the control mode and no value in it, so remote is assumed.")
        return Reading(time=level_time, notes=tuple(notes), **values)

    def _column(self, headers: dict[str, float]) -> tuple[int, float] | None:
        return next(
            ((at, factor) for name, factor in headers.items() if (at := self._table.find(name)) is not None), None
        )

    def _numbers(self, column: int, factor: float) -> Floats:
        is_fraction = np.array([cell.endswith("%") for cell in self._table.texts(column)])
        numbers = self._table.numbers(column, missing_ok=True)
        return np.where(is_fraction, numbers, numbers / round(1 / factor))

    def _control_modes(self, column: int) -> Floats:
        """1 for remote control and 0 for local. Plants number their modes differently, so a number needs its header."""
        table = self._table
        remote, local = next(words for header, words in _CONTROL.items() if table.find(header) == column)
        modes = {"": np.nan} | {plain(word): float(word in remote) for word in (*remote, *local)}
        cells = table.texts(column)
        for row, cell in enumerate(cells):
            if plain(cell) not in modes or cell.startswith("-"):
                raise InputError(
                    f"{table.place(row)}: {table.header[column]} is '{cell}'. Write remote or local; for 1 and 0, "
                    "name the column remote or local."
                )
        return np.array([modes[plain(cell)] for cell in cells])

    def _flags(self, name: str, column: int) -> list[str]:
        """For each row, its first flag that is not good, or nothing."""
        table = self._table
        stems = dict.fromkeys([table.header[column], name, *_HEADERS[name]])
        stems |= dict.fromkeys(re.sub(" (mwh|mw|percent|hm3|m)$", "", plain(stem)) for stem in stems)
        found = {table.find(header) for header in ("quality", *(f"{stem}_quality" for stem in stems))}
        flags = [table.texts(at) for at in found if at is not None]
        return [next((row[i] for row in flags if row[i].casefold() not in _GOOD), "") for i in range(len(table))]

    def _unread_columns(self) -> list[str]:
        signals = [header for headers in _HEADERS.values() for header in headers]
        unread = [name for name in other_columns(self._table, signals) if "quality" not in plain(name)]
        for name in unread:
            # Passing over one of these would plan with the whole plant.
            if re.search(r"health|soh|availab|charge mw|control|remote|local mode", plain(name)):
                raise InputError(
                    f"{self._table.name}: the column '{name}' is not understood. The signals are: {', '.join(signals)}."
                )
        return unused_notes(self._table, unread)


@dataclass(frozen=True, eq=False)
class _Signal:
    table: Table
    name: str
    instants: Ints
    values: Floats
    flags: list[str]
    clock: Clock

    def latest_good(self, at: datetime, max_age: timedelta, notes: list[str]) -> int | None:
        """Levels must be fresh. Other signals are sent when they change, so they hold until one is flagged."""
        flagged: Bools = np.array([bool(flag) for flag in self.flags])
        past = np.flatnonzero(self.instants <= at.timestamp())
        past = past[np.argsort(self.instants[past], kind="stable")]
        given = past[~np.isnan(self.values[past]) | flagged[past]]
        good, moment = given[~flagged[given]], shown(int(at.timestamp()), self.clock.zone)
        if not len(given):
            if self.name in UPPER_LEVELS:
                raise InputError(f"{self.table.name} has no level at or before {moment}.")
            return None
        last = int(given[-1])
        age = at.timestamp() - self.instants[good[-1]] if len(good) else np.inf
        limit = f"{max_age.total_seconds() / 60:g} min (plan.max_telemetry_age_minutes)"
        if flagged[last]:
            bad = f"{self.table.place(last)}: {self.name} is flagged '{self.flags[last]}'"
            if age > max_age.total_seconds():
                raise InputError(f"{bad}, not 'good', and there is no good value in the {limit} before {moment}.")
            notes.append(f"{bad}, so the good value of {shown(self.instants[good[-1]], self.clock.zone)} is used.")
        elif self.name in _LEVELS and age > max_age.total_seconds():
            raise InputError(
                f"{self.table.place(last)}: the telemetry is stale. Its last {self.name}, of "
                f"{shown(self.instants[last], self.clock.zone)}, is {age / 60:,.0f} min old at {moment}, and the "
                f"limit is {limit}."
            )
        elif self.name not in _LEVELS and age > STALE_HELD.total_seconds():
            old = f"{age / 86400:,.0f} days" if age >= 2 * 86400 else f"{age / 3600:.0f} hours"
            notes.append(
                f"{self.table.place(last)}: the last {self.name}, of {shown(self.instants[last], self.clock.zone)}, "
                f"is {old} old. It is used, but may be stale: check that the plant still sends it."
            )
        same_moment = good[self.instants[good] == self.instants[good[-1]]]
        if np.ptp(self.values[same_moment]):
            raise InputError(f"{self.table.place(good[-1])}: another row gives a different {self.name} for this time.")
        return int(good[-1])
