"""What a gate expects from the series before it. A backtest and a live plan both ask here."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.backtest import BacktestOptions
from hydrowind.case.model import Case
from hydrowind.case.site import NamedFarm
from hydrowind.case.trade import DAY_AHEAD
from hydrowind.data.inputs import Inputs
from hydrowind.data.names import IMBALANCE_PRICES, SYSTEM_FORECASTS
from hydrowind.forecast.day_types import country_of
from hydrowind.forecast.days import Clock, DayAhead
from hydrowind.forecast.prices import FEWEST_SCENARIOS, PriceForecaster
from hydrowind.forecast.recent import MOST_INTERPOLATED_HOURS
from hydrowind.market.gates import Gate, calendar_of
from hydrowind.operation.sources.trading_series import FarmSeries

OWN_FORECAST = "day_ahead_price_forecast"
# Forecast errors lose this much of their correlation in an hour, and a part of them is shared by a whole day or more.
_HOURLY_CORRELATION, _LASTING_SHARE, _LASTING_CORRELATION = 0.8, 0.5, 0.98
# An intraday auction's scenarios are its latest results, this many from at most so many days.
INTRADAY_SCENARIOS, INTRADAY_DAYS = 32, 64


def undelivered_penalty_eur_mwh(options: BacktestOptions, price: Floats) -> Floats:
    """How far from the day-ahead price a failure to deliver settles, where there are no imbalance prices."""
    return np.maximum(options.undelivered_share * np.abs(price), options.undelivered_min_eur_mwh)


def assumed_errors_eur_mwh(steps: int, step_hours: float, deviation_eur_mwh: float, count: int) -> Floats:
    """(scenarios, steps) price errors for a forecast without a record. They are seeded, in opposite pairs."""
    shocks = np.random.default_rng(0).standard_normal((steps, 2, max(count // 2, 2)))
    kept = np.array([[_HOURLY_CORRELATION], [_LASTING_CORRELATION]]) ** step_hours
    for t in range(1, steps):
        shocks[t] = kept * shocks[t - 1] + np.sqrt(1 - kept**2) * shocks[t]
    errors = deviation_eur_mwh * (np.sqrt([1 - _LASTING_SHARE, _LASTING_SHARE]) @ shocks).T
    return np.vstack([errors, -errors])


def scenarios_around(
    case: Case, step_hours: float, price: Floats, later_eur_mwh: Floats | None, spreads_eur_mwh: Floats | None = None
) -> Floats:
    """(scenarios, steps) paths whose mean is the expected price.

    Its last steps err as the forecaster's scenarios `later_eur_mwh` do, and its first ones, at an intraday auction, as
    that auction's past `spreads_eur_mwh`. Any others have errors of the size that the case states.
    """
    deviation_eur_mwh = case.plan.forecast_error_eur_mwh
    if later_eur_mwh is None:
        return price + assumed_errors_eur_mwh(len(price), step_hours, deviation_eur_mwh, case.backtest.scenarios)
    first = np.empty((len(later_eur_mwh), 0)) if spreads_eur_mwh is None else spreads_eur_mwh[: len(later_eur_mwh)]
    count, between = len(first), len(price) - first.shape[1] - later_eur_mwh.shape[1]
    assumed = assumed_errors_eur_mwh(between, step_hours, deviation_eur_mwh, count + 1)[:count]
    errors = np.hstack([first, assumed, later_eur_mwh[-count:]])
    return price + errors - errors.mean(axis=0)


def _is_synthetic(inputs: Inputs, name: str) -> bool:
    return name in inputs.sources and inputs.sources[name].synthetic


class Expectations:
    """Steps count from the start of `inputs.frame`; its history lies before step 0. Gates must ask in closing order."""

    def __init__(self, case: Case, inputs: Inputs, *, own_forecast: bool) -> None:
        self._options, self._hours, self._offset = case.backtest, inputs.step_hours, len(inputs.history)
        data = inputs.with_history
        self._columns = {name: data[name].to_numpy(dtype=float) for name in data}
        self.clock = Clock.of(pd.DatetimeIndex(data.index), self._hours)
        self._price = self.column("day_ahead_price")
        told = DayAhead(
            self.clock,
            self._farms_forecast_mw(case, inputs),
            self.column(OWN_FORECAST) if own_forecast else None,
            **{name: self._columns[name] for name in SYSTEM_FORECASTS if name in self._columns},
        )
        surplus, deficit = (self.column(name) for name in IMBALANCE_PRICES)
        self._half_spread = (deficit - surplus) / 2
        assumed = undelivered_penalty_eur_mwh(self._options, self._price)
        self._half_spread = np.where(np.isnan(self._half_spread), assumed, self._half_spread)
        # Synthetic prices keep no holidays.
        country = None if _is_synthetic(inputs, "day_ahead_price") else country_of(case.data.zone, case.timezone)
        self._forecaster = PriceForecaster(self._hours, country)
        self._unseen_days = [(day, told[day]) for day in self.clock.days()][::-1]
        self._case, self._farms = case, dict[str, FarmSeries]()
        self._spreads: dict[str, Floats] = {}  # of each intraday auction over the market before it, by day
        latest = self._price
        for market in (market for market in calendar_of(case).auctions if market != DAY_AHEAD):
            if (price := self._columns.get(f"{market}_price")) is not None:
                self._spreads[market] = self.clock.by_day(price - latest)
                latest = np.where(np.isnan(price), latest, price)

    def _farms_forecast_mw(self, case: Case, inputs: Inputs) -> Floats | None:
        """Of the farms whose forecast may tell of prices.

        A persistence forecast can hold output that is measured after the gate. A stand-in says nothing true about
        real prices, and may have been shaped by them.
        """
        names = [f"{farm.name}_forecast_mw" for farm in case.portfolio() if not farm.persistence_hours]
        usable = [
            self._columns[name]
            for name in names
            if name in inputs.frame and (_is_synthetic(inputs, "day_ahead_price") or not _is_synthetic(inputs, name))
        ]
        return np.sum(usable, axis=0) if usable else None

    @property
    def days_seen(self) -> int:
        return self._forecaster.days_seen

    def column(self, name: str) -> Floats:
        """Over the history and the frame; NaN where there is no such series."""
        return self._columns[name] if name in self._columns else np.full(len(self.clock.day), np.nan)

    def price_scenarios(self, first: int, stop: int, *, is_told: bool = True) -> Floats | None:
        """Day-ahead prices for these steps, from the days before the first one's. None if nothing is known yet.

        Unless `is_told`, the first day's own forecasts are not out yet.
        """
        while self._unseen_days[-1][0].stop <= first + self._offset:
            day, told = self._unseen_days.pop()
            self._forecaster.observe(told, self._price[day])
        ahead = self.clock[first + self._offset : stop + self._offset]
        told = self._unseen_days[-1][1]
        if not is_told and any(values is not None for name, values in vars(told).items() if name != "clock"):
            told = DayAhead(told.clock)
        return self._forecaster.scenarios(told, ahead, self._options.scenarios)

    def intraday_spreads(self, gate: Gate, first: int, stop: int) -> Floats | None:
        """(days, steps): how far this auction cleared from the market before it, on the latest days before its own.

        None for any other gate, or with too few such days.
        """
        if gate.market not in self._spreads:
            return None
        ahead = self.clock[first + self._offset : stop + self._offset]
        rows = self.clock.earlier(self._spreads[gate.market], ahead, int(ahead.day[0]), INTRADAY_DAYS)
        rows = np.nan_to_num(rows[np.isnan(rows).mean(axis=1) < 0.5][:INTRADAY_SCENARIOS])
        return rows if len(rows) >= FEWEST_SCENARIOS else None

    def revision_mw(self, farm: NamedFarm, first: int, stop: int, elapsed: int) -> Floats:
        """What an intraday auction adds to a farm's forecast series, once the steps before `elapsed` are measured.

        A persistence forecast stays as it is, since it already is the latest output.
        """
        if farm.persistence_hours or not farm.scale:
            return np.zeros(stop - first)
        if farm.name not in self._farms:
            parts = (self.column(f"{farm.name}_{part}_mw") for part in ("forecast", "actual", "intraday_forecast"))
            self._farms[farm.name] = FarmSeries.of(farm, *parts)
        series, steps = self._farms[farm.name], slice(first + self._offset, stop + self._offset)
        half_life_hours = self._case.trade.forecast_half_life_hours
        updated_mw = series.updated_mw(steps, elapsed + self._offset, self._hours, half_life_hours)
        return np.nan_to_num(updated_mw - series.forecast_mw[steps]) / farm.scale

    def system_notes(self, first: int, stop: int) -> Iterator[str]:
        """Names the system's forecasts that the days of these steps lack."""
        steps = slice(first + self._offset, stop + self._offset)
        for name in (name for name in SYSTEM_FORECASTS if name in self._columns):
            days, counts = np.unique(self.clock.day[steps][np.isnan(self._columns[name][steps])], return_counts=True)
            if len(days := days[counts * self._hours > MOST_INTERPOLATED_HOURS]):
                when = f"{len(days)} days, the first " * (len(days) > 1) + str(days[0].astype("datetime64[D]"))
                yield f"{name} is missing on {when}. Prices are forecast without it there, and are less sure."

    def usual(self, name: str, first: int, stop: int) -> Floats:
        """For steps that a farm's forecast does not reach yet: its mean day over the week before them."""
        first, stop, slot = first + self._offset, stop + self._offset, self.clock.slot
        week, slots = slice(max(first - round(7 * 24 / self._hours), 0), first), round(24 / self._hours)
        values = self.column(name)[week]
        known = ~np.isnan(values)
        total, counts = (np.bincount(slot[week][known], weights, slots) for weights in (values[known], None))
        return (total / np.maximum(counts, 1))[slot[first:stop]]

    def penalty_eur_mwh(self, now: int, price: Floats) -> Floats:
        """What a MWh sold and not delivered is expected to cost: at least half of last week's imbalance spread."""
        stop = max(now + self._offset - math.ceil(self._options.imbalance_delay_hours / self._hours - 1e-9), 0)
        week = self._half_spread[max(stop - round(7 * 24 / self._hours), 0) : stop]
        week = week[~np.isnan(week)]
        return np.maximum(undelivered_penalty_eur_mwh(self._options, price), week.mean() if len(week) else 0.0)
