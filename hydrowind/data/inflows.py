"""A column of inflows as a rate: in m³/s, or in MW of level."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from hydrowind.clock import DAY, HOUR, localized, wall_times
from hydrowind.data.names import INFLOWS, WATER_UNITS, water_unit_in
from hydrowind.data.readers.base import Column
from hydrowind.data.series import Intervals
from hydrowind.data.stated_units import stated_unit
from hydrowind.errors import InputError
from hydrowind.text import plain

_TO_M3S = {"m3/s": 1.0, "l/s": 1e-3, "hm3/day": 1e6 / DAY}


def water_unit(file: str, name: str, column: Column) -> str | None:
    if own := water_unit_in(column.label) or column.unit:
        return own if own in WATER_UNITS else None
    stated = stated_unit(file, name, column) if any(one.unit in WATER_UNITS for one in column.stated) else None
    return stated.unit if stated and stated.unit in WATER_UNITS else None


def as_flow(file: str, name: str, column: Column, intervals: Intervals, zone: tzinfo) -> Intervals:
    """A column in a unit of power or energy keeps that unit."""
    unit = water_unit(file, name, column)
    if unit is None and (re.search(r"\bh?m3\b", plain(column.label)) or (column.unit and name not in INFLOWS)):
        raise InputError(
            f"{file}: the unit of '{column.label}' is not one for {name}. A flow of water is in m3/s, l/s, hm3/day, or "
            "hm3 in each step; one in MW of level is the series upper_inflow_mw or lower_inflow_mw."
        )
    if (months := _by_month(intervals, zone)) is not None:
        note = f"{file}: every row of '{column.label}' is on the first of a month, so each was read as a whole month."
        intervals = replace(months, notes=(*months.notes, note))
    elif unit == "hm3" and _are_lone_days(intervals):
        raise InputError(
            f"{file}: no row of '{column.label}' follows another, so each volume may be that of a day or of all the "
            "time until the next. Give a row for each day, or for the first of each month."
        )
    if unit == "hm3":
        return replace(intervals, values=intervals.values * 1e6 / intervals.seconds)
    return intervals.scaled(_TO_M3S[unit]) if unit else intervals


def unitless_note(file: str, name: str, column: Column) -> str:
    """For a column that was read in MW for want of a unit."""
    note = (
        f"{file}: '{column.label}' states no unit, and was read as MW of level. If it is water, write its unit in the "
        f"header, as in '{column.label} (m3/s)' or '{column.label} (hm3)'."
    )
    return note if name in INFLOWS else ""


def _are_lone_days(intervals: Intervals) -> bool:
    start, seconds = intervals.start, intervals.seconds
    return len(start) > 1 and bool((np.abs(seconds - DAY) <= HOUR).all() and (np.diff(start) > seconds[:-1]).all())


def _by_month(intervals: Intervals, zone: tzinfo) -> Intervals | None:
    if not _are_lone_days(intervals):
        return None
    wall = wall_times(intervals.start, zone).astype("datetime64[s]")
    if (wall != (month := wall.astype("datetime64[M]"))).any():
        return None
    end = localized((month + 1).astype("datetime64[s]").astype(np.int64), zone)
    return replace(intervals, seconds=end - intervals.start)
