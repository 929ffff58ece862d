"""What a trader enters by hand: a programme of power, or targets for the level."""

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.reservoir import IN_MWH, Gauge
from hydrowind.clock import shown, time_index
from hydrowind.data.operations.timed import (
    TIME_HEADERS,
    Clock,
    by_step,
    numbers_in,
    other_columns,
    require_numbers,
    spans_of,
    table_in,
    unused_notes,
)
from hydrowind.data.paths import File
from hydrowind.errors import InputError
from hydrowind.tables import Table

# An exact target, a least and a most, in each of three units.
_TARGETS = [[f"{limit}{name}" for name in ("level_mwh", "volume_hm3", "level_m")] for limit in ("", "min_", "max_")]
TARGET_COLUMNS = tuple(name for names in _TARGETS for name in names)


def _table(file: File, headers: tuple[str, ...]) -> Table:
    if (table := table_in(file, headers)) is None:
        raise InputError(f"{file.name} has no rows under its header.")
    return table


def read_programme(file: File, clock: Clock, step_seconds: int, notes: list[str]) -> pd.Series:
    """The storage's power in the steps entered, export positive."""
    table = _table(file, ("power_mw",))
    columns = numbers_in(table, ["power_mw"])
    require_numbers(table, "power_mw", columns["power_mw"])
    power_mw = by_step(table, spans_of(table, clock, step_seconds, notes), columns, step_seconds, clock.zone)[
        "power_mw"
    ]
    return power_mw.set_axis(time_index(power_mw.index.to_numpy(), clock.zone))


def _levels_mwh(table: Table, columns: dict[str, Floats], names: list[str], gauge: Gauge) -> Floats:
    """(names, rows), with NaN where there is no such column or value."""
    levels_mwh = np.full((len(names), len(table)), np.nan)
    for name, in_mwh in zip(names, levels_mwh, strict=True):
        for row in np.flatnonzero(~np.isnan(columns.get(name, in_mwh))).tolist():
            try:
                in_mwh[row] = gauge.mwh(name, columns[name][row])
            except ValueError as error:
                raise InputError(f"{table.place(row)}: {error}.") from None
            if in_mwh[row] < 0:
                raise InputError(f"{table.place(row)}: {name} is {columns[name][row]:g}; it must be at least 0.")
    return levels_mwh


def read_targets(file: File, clock: Clock, step_seconds: int, notes: list[str], gauge: Gauge = IN_MWH) -> pd.DataFrame:
    """`min_level_mwh` and `max_level_mwh` at some moments; NaN where one is left open. The tightest limit holds."""
    table = _table(file, TARGET_COLUMNS)
    columns, instants = numbers_in(table, TARGET_COLUMNS), clock.instants(table, *TIME_HEADERS)
    notes += unused_notes(table, other_columns(table, TARGET_COLUMNS))
    exact, least, most = (_levels_mwh(table, columns, names, gauge) for names in _TARGETS)
    least, most = np.fmax.reduce([*exact, *least]), np.fmin.reduce([*exact, *most])
    for faulty, fault in (
        (instants % step_seconds != 0, f"is not on the market's steps of {step_seconds // 60} min"),
        (pd.Index(instants).duplicated(), "is given twice"),
        (np.isnan(least) & np.isnan(most), "has no level"),
        ((~np.isnan(exact)).sum(axis=0) > 1, "gives its level in several units"),
        (least > most, "has a minimum above its maximum"),
    ):
        if len(rows := np.flatnonzero(faulty)):
            raise InputError(f"{table.place(rows[0])}: the target at {shown(instants[rows[0]], clock.zone)} {fault}.")
    targets = pd.DataFrame({"min_level_mwh": least, "max_level_mwh": most}, index=time_index(instants, clock.zone))
    return targets.sort_index()
