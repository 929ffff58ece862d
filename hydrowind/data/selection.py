"""Picks from a file the columns that are wanted, and brings them to MW and EUR/MWh."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import get_args

import numpy as np

from hydrowind.case.data import TIME_KEYS, PowerUnit, ReadingOptions, adds_up, several
from hydrowind.clock import HOUR, zone_named
from hydrowind.data.combining import added, in_sequence
from hydrowind.data.inflows import as_flow, unitless_note, water_unit
from hydrowind.data.names import INFLOWS, TO_EUR_MWH, TO_MW, TO_MWH, is_power, is_price, other_money_in
from hydrowind.data.readers.base import Column, Reading
from hydrowind.data.readers.sheets import SHEET_ADVICE
from hydrowind.data.series import Intervals
from hydrowind.data.stated_units import overruled_unit, passing_note, stated_unit
from hydrowind.data.zones import home_zone, same_zone
from hydrowind.errors import InputError
from hydrowind.tables.cells import listed
from hydrowind.tables.summaries import SUMMARY_WORD
from hydrowind.text import plain


def candidates(reading: Reading, options: ReadingOptions, wanted: Collection[str] | None) -> dict[str, list[Column]]:
    """The columns that could give each series. `wanted` adds those that a table has under that very name."""
    mapping = {name: several(labels) for name, labels in options.columns.items() if name not in TIME_KEYS}
    named = {
        name: [c for label in labels for c in _parts_named(reading.columns, label)] for name, labels in mapping.items()
    }
    taken = {id(column) for columns in named.values() for column in columns}
    # Once the user has named some turbines, the others are not the farm.
    overruled = {*mapping, *(name for column in reading.columns if id(column) in taken for name in column.series)}
    found: dict[str, list[Column]] = {}
    for column in (column for column in reading.columns if id(column) not in taken):
        own_name = plain(column.label).replace(" ", "_")
        for name in (own_name,) if wanted and own_name in wanted else column.series:
            if not (column.is_inferred and name in overruled):
                found.setdefault(name, []).append(column)
    found = {name: _surest(columns) for name, columns in found.items()}
    picked = {name: _picked(columns, mapping[name]) for name, columns in named.items() if columns}
    offered = found | picked | {name: [] for name in found if mapping.get(name) == ("",)}
    for in_mw, in_m3s in INFLOWS.items():  # a column called 'Inflow' may have its unit in the title
        if offered.get(in_mw) and all(water_unit(reading.format, in_mw, column) for column in offered[in_mw]):
            offered[in_m3s] = [*offered.get(in_m3s, []), *offered.pop(in_mw)]
    return offered


def _surest(columns: list[Column]) -> list[Column]:
    sure = {column.section for column in columns if not column.is_inferred}
    return [column for column in columns if not (column.is_inferred and column.section in sure)]


def _picked(columns: list[Column], labels: tuple[str, ...]) -> list[Column]:
    """Columns that were named together, or by a wildcard, are the parts of their series."""
    distinct = {id(column): replace(column, is_inferred=False) for column in columns}.values()
    if len(labels) == 1 and "*" not in labels[0]:
        return list(distinct)
    return [
        replace(
            one,
            part=one.label if one.part is None or one.part.lower() in plain(one.label) else f"{one.part} {one.label}",
        )
        for one in distinct
    ]


def _parts_named(columns: Sequence[Column], label: str) -> list[Column]:
    """A wildcard that takes 'Gen 1' and 'Gen 2' leaves 'Gen total', which would count them twice."""
    found = columns_named(columns, label)
    parts = [one for one in found if not SUMMARY_WORD.search(plain(one.label)) or re.search(r"\d", one.label)]
    return parts if parts and "*" in label else found


def columns_named(columns: Sequence[Column], label: str) -> list[Column]:
    """By the exact header; failing that, with * as a wildcard, or whatever the case, accents and punctuation."""
    pattern, words = label.casefold().replace("[", "[[]"), plain(label)
    for is_meant in (
        lambda name: name == label,
        lambda name: "*" in label and fnmatchcase(name.casefold(), pattern),
        lambda name: words and plain(name) == words,
    ):
        if label and (found := [column for column in columns if any(map(is_meant, (column.label, *column.aliases)))]):
            return found
    return []


def selected(
    file: str, name: str, columns: list[Column], options: ReadingOptions, timezone: str
) -> tuple[Intervals, str | None] | None:
    """The series and its zone, from the columns that give it; None if they hold no value at all."""
    columns = _in_zone(file, columns, options.zone, timezone)
    sections: dict[str, list[Column]] = {}
    for column in columns:
        sections.setdefault(column.section or "", []).append(column)
    found = {}
    for section, some in sections.items():
        try:
            intervals = _of_section(f"{file}, {section}" if len(sections) > 1 else file, name, some, options, timezone)
        except InputError as error:
            raise InputError(f"{error} {SHEET_ADVICE}" if len(sections) > 1 else str(error)) from None
        if intervals is not None:
            found[section] = intervals
    if len(found) > 1:
        return in_sequence(file, name, found, zone_named(timezone), SHEET_ADVICE), columns[0].zone
    return (next(iter(found.values())), columns[0].zone) if found else None


def _of_section(
    file: str, name: str, columns: list[Column], options: ReadingOptions, timezone: str
) -> Intervals | None:
    labels = several(options.columns.get(name))
    present = [label for label in labels if columns_named(columns, label)]
    if 0 < len(present) < len(labels):
        absent = next(label for label in labels if label not in present)
        raise InputError(
            f"{file} has the column '{present[0]}' but not '{absent}'. Columns that add up to {name} must stand in "
            "one table."
        )
    exact = [column for column in columns if column.label.lower() == name and not present]
    loaded = [(_converted(file, name, column, options, timezone), column) for column in exact or columns]
    empty = [column.part for intervals, column in loaded if column.part and not len(intervals.values)]
    loaded = [(intervals, column) for intervals, column in loaded if len(intervals.values)]
    if not loaded:
        return None
    intervals, first = loaded[0]
    if len(loaded) > 1:
        _check_parts(file, name, [column for _, column in loaded], options)
        intervals = added(file, name, {column.part or "": part for part, column in loaded})
    elif first.is_inferred:
        intervals = _noting(intervals, f"{file}: '{first.label}' was taken for {name}, going by the rest of the file.")
    return (
        _noting(intervals, f"{file}: {name} leaves out {listed(empty, 6)}, without any value.") if empty else intervals
    )


def _check_parts(file: str, name: str, columns: list[Column], options: ReadingOptions) -> None:
    counts = Counter(column.part for column in columns)
    if None in counts or len(counts) < len(columns):
        labels = list(dict.fromkeys(f"'{column.label}'" for column in columns))
        advice = f"Pick one with the option columns.{name}{', or list those to add up' if adds_up(name) else ''}."
        if len(labels) == 1:
            labels, advice = labels * 2, "Rename or delete all but one."
        raise InputError(f"{file} has several columns that could be {name}: {listed(labels, 20)}. {advice}")
    with_unit, without = ([column.label for column in columns if bool(column.unit) is has] for has in (True, False))
    if with_unit and without and not options.unit:
        raise InputError(
            f"{file}: '{with_unit[0]}' states a unit of power or energy and '{without[0]}' does not, so they are not "
            f"added. Name only the columns of {name}, or write the unit in every header."
        )


def _noting(intervals: Intervals, note: str) -> Intervals:
    return replace(intervals, notes=(*intervals.notes, note)) if note else intervals


def _unit_of(file: str, name: str, column: Column, option: str | None, own: str | None) -> tuple[str | None, str]:
    """The option's unit, else the header's `own`, else one that the file states elsewhere; and a note, or ''."""
    if option:
        key, is_overruled = "price_unit" if is_price(name) else "unit", own not in (None, option)
        return (
            option,
            f"{file}: '{column.label}' was read in {option}, as the option {key} says, not {own}." * is_overruled,
        )
    if own:
        other = overruled_unit(name, column, own)
        return own, f"{file}: '{column.label}' was read in {own}, as its header says, not {other}." if other else ""
    if (stated := stated_unit(file, name, column)) is None:
        return None, passing_note(file, name, column) or unitless_note(file, name, column)
    is_telling = stated.is_general and stated.unit not in ("MW", "EUR/MWh")
    return (
        stated.unit,
        f"{file}: {name} was read in {stated.unit}, since the file says '{stated.text[:60]}'." * is_telling,
    )


def _in_zone(file: str, columns: list[Column], asked: str | None, timezone: str) -> list[Column]:
    zones = list(dict.fromkeys(column.zone for column in columns if column.zone))
    if not zones or (len(zones) == 1 and asked is None):
        return columns
    zone = asked or home_zone(timezone)
    if zone and (found := [column for column in columns if column.zone and same_zone(column.zone, zone)]):
        return found
    if asked:
        raise InputError(f"{file} has no zone '{asked}'. It holds: {', '.join(zones)}.")
    raise InputError(
        f"{file} holds several zones: {', '.join(zones)}. Choose one with the option zone "
        f"(--set data.zone={zones[0]} in a study, --zone {zones[0]} in `hydrowind data`)."
    )


def _converted(file: str, name: str, column: Column, options: ReadingOptions, timezone: str) -> Intervals:
    intervals = column.load()
    if is_price(name):
        unit, note = _unit_of(file, name, column, options.price_unit, column.unit or other_money_in(column.label))
        intervals, unit = _noting(intervals, note), unit or "EUR/MWh"
        if unit not in TO_EUR_MWH:
            raise InputError(
                f"{file}: '{column.label}' is in {unit}, and {name} must be in EUR/MWh. "
                "To take its numbers as they stand, set the option price_unit to EUR/MWh."
            )
        if len(intervals.values) and intervals.seconds.max() > HOUR:
            raise InputError(
                f"{file}: '{column.label}' has steps of {intervals.seconds.max() / HOUR:g} h, "
                "and prices must be hourly or finer."
            )
        return intervals.scaled(TO_EUR_MWH[unit])
    if name in (*INFLOWS, *INFLOWS.values()):
        intervals = as_flow(file, name, column, intervals, zone_named(options.timezone or timezone))
    if not is_power(name):
        is_percent = name == "availability" and "%" in column.label and intervals.values.max(initial=0) > 1
        return intervals.scaled(0.01) if is_percent else intervals
    is_not_power = re.search(r"\b(energ(y|i[ae]?)|percent)\b", plain(column.label))
    unit, note = _unit_of(file, name, column, options.unit, column.unit)
    intervals, unit = _noting(intervals, note), unit or ("?" if is_not_power else "MW")
    if unit in TO_MW:
        said = [column.label] if column.unit else [one.text for one in column.stated]
        is_per_hour = any(re.search(rf"(?i)(?<![/a-z]){unit} ?/ ?h\b", text) for text in said)
        if is_per_hour and not options.unit and (intervals.seconds != HOUR).any():
            raise InputError(
                f"{file}: '{column.label}' is in {unit}/h, which may mean {unit} or the {unit}h of each step. "
                "Set the option unit to one of them."
            )
        return intervals.scaled(TO_MW[unit])
    if unit in TO_MWH:
        intervals = _noting(intervals, _running_total_note(file, column, intervals))
        return replace(intervals, values=intervals.values * TO_MWH[unit] * (HOUR / intervals.seconds))
    raise InputError(
        f"{file}: '{column.label}' states no unit of power or energy. Set the option unit to one of: "
        f"{', '.join(get_args(PowerUnit))} (energy in each step)."
    )


def _running_total_note(file: str, column: Column, energy: Intervals) -> str:
    rises = np.diff(energy.values)
    if len(rises) < 23 or (rises < 0).any() or (rises > 0).mean() < 0.5 or len(np.unique(rises.round(6))) < 3:
        return ""
    return (
        f"{file}: '{column.label}' never falls, like a meter's running total, but was read as the energy of each "
        "step. If it is a running total, give the differences between its readings."
    )
