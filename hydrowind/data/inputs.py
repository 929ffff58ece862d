"""The series of one study: from the files given, else from the store, else stand-ins; on one grid and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.data import DataOptions
from hydrowind.case.reservoir import MW_PER_M3S_M
from hydrowind.clock import DAY, HOUR, Period, period_of, time_index, zone_named
from hydrowind.data import stand_ins, store
from hydrowind.data.alignment import (
    Grid,
    complete,
    filling_notes,
    grid_of,
    resampled,
    settlement_step,
    uncovered,
)
from hydrowind.data.checks import check_values
from hydrowind.data.loading import Loaded, SeriesLike, load
from hydrowind.data.names import IMBALANCE_PRICES, INFLOWS, is_price
from hydrowind.data.readers.frames import record_sources
from hydrowind.data.series import Series, Source
from hydrowind.data.zones import home_zone
from hydrowind.errors import InputError

__all__ = ["Inputs", "SeriesLike", "Source", "prepare_inputs"]

_HOW_TO_SUPPLY = "with --data FILE, `hydrowind data import` or `hydrowind data download`"


@dataclass(frozen=True)
class Inputs:
    frame: pd.DataFrame  # on a regular index named `time`, in the case's time zone
    step_hours: float
    sources: dict[str, Source]
    notes: tuple[str, ...]  # sentences that every output prints
    history: pd.DataFrame = field(default_factory=pd.DataFrame)  # the steps just before the frame; may hold NaN
    passed_over: tuple[str, ...] = ()  # series that were given and not asked for, and columns not recognised

    @property
    def with_history(self) -> pd.DataFrame:
        """The history and the frame as one table."""
        return pd.concat([self.history, self.frame]) if len(self.history) else self.frame


def prepare_inputs(
    series: SeriesLike,
    *,
    timezone: str,
    options: DataOptions,
    required: Sequence[str],
    optional: Sequence[str] = (),
    sparse: Sequence[str] = (),
    capacities_mw: Mapping[str, float] = {},
    year: int | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    history_days: int = 0,
    head_m: float | None = None,
) -> Inputs:
    """`optional` series are returned if present; `sparse` ones too, and they may hold NaN. Others are not looked at.

    A farm's deviation alone serves for its required forecast and output. A required series that is also `sparse`
    must be present and may hold NaN. An inflow in m³/s serves for one in MW, at `head_m`.
    """
    period = period_of(zone_named(timezone), year, start, end)
    pairs = (name.removesuffix("_forecast_mw") for name in required if name.endswith("_forecast_mw"))
    farms = [farm for farm in pairs if f"{farm}_actual_mw" in required]
    asked = list(dict.fromkeys([*required, *optional, *sparse]))
    flows = [INFLOWS[name] for name in asked if name in INFLOWS]
    loaded = load(series, options, timezone, [*asked, *flows, *(f"{farm}_deviation_mw" for farm in farms)])
    found = loaded.series(timezone)
    stored = _from_store(
        found, required if loaded.formats else [*asked, *flows], farms, period, options, timezone, history_days
    )
    named_zones = {home_zone(timezone), *(one.zone for one in found.values())}
    found = _with_flows_in_mw(found | stored, head_m)
    deviations = [farm for farm in farms if _has_only_deviation(farm, found)]
    names = _names_used(asked, required, farms, deviations, found)
    missing = [name for name in names if name not in found]
    found = {name: found[name] for name in names if name in found}
    _check_missing(missing, found, farms, options, loaded)

    dense = {name: one for name, one in found.items() if name not in sparse}
    setting_period = [one for name, one in dense.items() if name in required or name not in asked]
    within = [one for one in found.values() if period.overlaps(one.start, one.end)]  # others serve as history only
    grid, notes = _grid(period, setting_period or within or list(found.values()), found, options)
    columns, sources = {}, {}
    for name, one in found.items():
        columns[name], sources[name] = (
            complete(one, grid, options.fill_gaps_hours) if name in dense else (resampled(one, grid)[0], one.source)
        )
        check_values(one, columns[name], grid, capacities_mw)
    columns |= _stand_ins(missing, columns, grid, capacities_mw, options)
    sources = {name: sources.get(name, stand_ins.SOURCE) for name in names}
    frame = _frame(columns, names, grid)
    record_sources(frame, sources)
    notes = [*_notes(sources, deviations, found, loaded), *notes]
    given = {one.name for one in found.values()}
    notes += [
        f"{file} has a column for {name} without any value, so that series was left out."
        for name, file in loaded.empty.items()
        if name in (*optional, *flows, *INFLOWS, "availability") and name not in given
    ]
    if not options.zone:
        notes += _unasked_zone_notes([one for name, one in stored.items() if name in names], named_zones)
    history = _history(found, missing, names, grid, history_days, capacities_mw, options)
    passed_over = tuple(
        name for name in [*loaded.offered, *loaded.unused] if name not in [*names, *flows, *loaded.empty]
    )
    return Inputs(frame, grid.step / HOUR, sources, tuple(notes), history, passed_over)


def _with_flows_in_mw(found: dict[str, Series], head_m: float | None) -> dict[str, Series]:
    for in_mw, in_m3s in INFLOWS.items():
        if (flow := found.pop(in_m3s, None)) is None:
            continue
        if in_mw in found:
            raise InputError(
                f"{found[in_mw].source.source} gives {in_mw}, and {flow.source.source} {in_m3s}. Give one."
            )
        if head_m is None:
            raise InputError(f"{flow.source.source} gives {in_m3s}, which needs storage.head_m.")
        if (least := np.nanmin(flow.values)) < 0:
            raise InputError(f"{in_m3s} in {flow.source.source} falls to {least:g}; it must not be negative.")
        found[in_mw] = replace(flow, values=flow.values * head_m * MW_PER_M3S_M)
    return found


def _frame(columns: dict[str, Floats], names: list[str], grid: Grid) -> pd.DataFrame:
    return pd.DataFrame({name: columns[name] for name in names}, index=time_index(grid.instants, grid.zone))


def _farm_series(farm: str) -> tuple[str, str, str]:
    return f"{farm}_forecast_mw", f"{farm}_actual_mw", f"{farm}_deviation_mw"


def _has_only_deviation(farm: str, found: Mapping[str, Series]) -> bool:
    forecast, actual, deviation = _farm_series(farm)
    return deviation in found and not (forecast in found and actual in found)


def _names_used(
    asked: list[str], required: Sequence[str], farms: list[str], deviations: list[str], found: Mapping[str, Series]
) -> list[str]:
    replaced = {name: f"{farm}_deviation_mw" for farm in farms if farm in deviations for name in _farm_series(farm)}
    return list(dict.fromkeys(replaced.get(name, name) for name in asked if name in required or name in found))


def _from_store(
    given: Mapping[str, Series],
    names: Sequence[str],
    farms: list[str],
    period: Period,
    options: DataOptions,
    timezone: str,
    history_days: int,
) -> dict[str, Series]:
    """What the files lack. Part of a farm's series is never taken from the store: it may be another farm's."""
    groups = [_farm_series(farm) for farm in farms]
    begun = {name for group in groups if set(group) & set(given) for name in group}
    lacking = {*names, *(group[2] for group in groups)} - set(given) - begun
    start = period.start if period.start is not None else max((one.start for one in given.values()), default=None)
    end = period.end if period.end is not None else min((one.end for one in given.values()), default=None)
    if not lacking or (start is None and end is None):
        return {}
    zone = options.zone or next((one.zone for one in given.values() if one.zone), None)
    reach = Period(start and start - (history_days + 1) * DAY * bool(history_days), end, period.zone)
    stored = store.find(lacking, reach, zone, timezone, needed=Period(start, end, period.zone))
    return {name: one for name, one in stored.items() if Period(start, end, period.zone).overlaps(one.start, one.end)}


def _check_missing(
    missing: list[str], found: Mapping[str, Series], farms: list[str], options: DataOptions, loaded: Loaded
) -> None:
    unused = f" Columns that were not recognised: {', '.join(loaded.unused[:12])}." if loaded.unused else ""
    if blank := [name for name in missing if name in loaded.empty]:
        raise InputError(f"{loaded.empty[blank[0]]} has a column for {blank[0]}, but no values in it.")
    for first, second, *other in (IMBALANCE_PRICES, *map(_farm_series, farms)):
        for present, absent in ((first, second), (second, first)):
            if present in found and absent in missing:
                if (farm := absent.removesuffix("_forecast_mw")) != absent:
                    how = (
                        f"--set {farm}.forecast=persistence" if farm in stand_ins.FARMS else 'forecast = "persistence"'
                    )
                    unused = f" Or take the farm's earlier output as its forecast, with {how}.{unused}"
                raise InputError(
                    f"{found[present].source.source} gives {present}, but nothing gives {absent}, and one means little "
                    f"without the other. Give both{f', or {other[0]} alone' if other else ''}.{unused}"
                )
    can_stand_in = {"day_ahead_price", *IMBALANCE_PRICES}
    can_stand_in |= {name for farm in stand_ins.FARMS if farm in farms for name in _farm_series(farm)}
    can_stand_in |= {f"{farm}_actual_mw" for farm in stand_ins.FARMS}  # alone, under a persistence forecast
    if lacking := [name for name in missing if not (options.stand_in and name in can_stand_in)]:
        offer = " For synthetic ones, add --set data.stand_in=true." if set(lacking) <= can_stand_in else ""
        raise InputError(f"There are no data for {', '.join(lacking)}. Supply them {_HOW_TO_SUPPLY}.{offer}{unused}")
    real_prices = [name for name, one in found.items() if is_price(name) and not one.source.synthetic]
    if "day_ahead_price" in missing and real_prices:
        raise InputError(
            f"{real_prices[0]} is real, and beside a synthetic day-ahead price it would mislead. "
            f"Supply day_ahead_price too, {_HOW_TO_SUPPLY}.{unused}"
        )


def _grid(
    period: Period, limiting: list[Series], found: Mapping[str, Series], options: DataOptions
) -> tuple[Grid, list[str]]:
    """An edge that was not asked for lies where all the `limiting` series have data."""
    if not limiting and (period.start is None or period.end is None):
        raise InputError("Say which period to study: give --year, or --start and --end, or data with --data.")
    start = max(one.start for one in limiting) if period.start is None else period.start
    end = min(one.end for one in limiting) if period.end is None else period.end
    if end <= start:
        spans = (f"{one.name} covers {Grid(one.start, one.end, HOUR, period.zone)}" for one in limiting)
        asked = "" if period.start is None and period.end is None else " in the period asked for"
        raise InputError(f"The series have no time in common{asked}: {'; '.join(spans)}.")
    step = 60 * options.step_minutes if options.step_minutes else settlement_step(found.values(), start, end) or HOUR
    for one in limiting:
        if not Period(start, end, period.zone).overlaps(one.start, one.end):
            raise uncovered(one, Grid(start, end, step, period.zone))
    grid = grid_of(period, start, end, step)
    longer = [
        one.name
        for one in limiting
        if (period.start is None and one.start < grid.start) or (period.end is None and one.end > grid.end)
    ]
    note = f"The period is {grid}, which all series cover. More was given of {', '.join(longer)}."
    return grid, [note] if longer else []


def _stand_ins(
    missing: list[str], real: Mapping[str, Floats], grid: Grid, capacities_mw: Mapping[str, float], options: DataOptions
) -> dict[str, Floats]:
    if not missing:
        return {}
    maker, made = stand_ins.StandIns(grid), {}
    price = real["day_ahead_price"] if "day_ahead_price" in real else maker.day_ahead_price(options.stand_in_prices)
    made["day_ahead_price"] = price
    if set(IMBALANCE_PRICES) & set(missing):
        made["surplus_price"], made["deficit_price"] = maker.imbalance_prices(price)
    for farm in stand_ins.FARMS:
        if f"{farm}_actual_mw" in missing:
            made[f"{farm}_forecast_mw"], made[f"{farm}_actual_mw"] = maker.farm(farm, capacities_mw[farm])
    return {name: made[name] for name in missing}


def _history(
    found: Mapping[str, Series],
    missing: list[str],
    names: list[str],
    grid: Grid,
    days: int,
    capacities_mw: Mapping[str, float],
    options: DataOptions,
) -> pd.DataFrame:
    """It reaches back only as far as some real series does; with none, stand-ins give all of it."""
    start = int((datetime.fromtimestamp(grid.start, grid.zone) - timedelta(days=days)).timestamp())
    start = min(max(start, min((one.start for one in found.values()), default=start)), grid.start)
    past = replace(grid, start=start + (grid.start - start) % grid.step, end=grid.start)
    if past.start == past.end:
        return _frame(dict.fromkeys(names, np.empty(0)), names, past)
    columns = {name: resampled(one, past)[0] for name, one in found.items()}
    return _frame(columns | _stand_ins(missing, columns, past, capacities_mw, options), names, past)


def _unasked_zone_notes(stored: list[Series], named_zones: set[str | None]) -> list[str]:
    """The store's only zone serves by default, though it may have been imported for another plant."""
    strangers = [one for one in stored if one.zone and one.zone not in named_zones]
    if not strangers:
        return []
    return [
        f"From the store, {', '.join(one.name for one in strangers)}: these are of zone {strangers[0].zone}, the only "
        "one that it has for the period. Set data.zone to confirm it, or to the plant's own zone."
    ]


def _notes(sources: dict[str, Source], deviations: list[str], found: Mapping[str, Series], loaded: Loaded) -> list[str]:
    notes = []
    if synthetic := [name for name, source in sources.items() if source.synthetic]:
        notes.append(f"Synthetic series only illustrate. Supply real {', '.join(synthetic)} {_HOW_TO_SUPPLY}.")
        if loaded.unused:
            notes.append(
                f"These columns were not recognised; data.columns can name them: {', '.join(loaded.unused[:12])}."
            )
    notes += [f"Only the deviation of {farm} was given, so its day-ahead revenue is left out." for farm in deviations]
    if len(zones := sorted({one.zone for one in found.values() if one.zone})) > 1:
        notes.append(f"The series come from different zones: {', '.join(zones)}.")
    return [*notes, *filling_notes(sources), *loaded.notes]
