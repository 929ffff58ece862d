"""The past, told as it became known: the source of a backtest."""

from collections.abc import Collection, Iterator
from copy import deepcopy
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from hydrowind.arrays import Bools, Floats
from hydrowind.case.model import Case
from hydrowind.case.trade import DAY_AHEAD, RESERVE, GateRule
from hydrowind.data.inputs import Inputs
from hydrowind.data.names import IMBALANCE_PRICES
from hydrowind.errors import InputError
from hydrowind.forecast.deviations import FEWEST_DAYS, LEARNT_DAYS, Deviations
from hydrowind.forecast.imbalance import expected_imbalance_prices
from hydrowind.market.gates import Calendar, Gate, calendar_of
from hydrowind.market.terms import Market
from hydrowind.operation.records import InformationSet, Observation
from hydrowind.operation.sources.expectations import Expectations, scenarios_around
from hydrowind.operation.sources.past_split import PastSplits
from hydrowind.operation.sources.reserve_series import ReserveSeries
from hydrowind.operation.sources.trading_series import reserve_market
from hydrowind.operation.times import steps_before
from hydrowind.plant.storage import Storage, Store
from hydrowind.schedule.assembly import storage_of
from hydrowind.schedule.problem import Problem

PLANT_SERIES = ("availability", "upper_inflow_mw", "lower_inflow_mw")
# Enough water is kept for the minimum release if the inflow falls to this share of last week's lowest.
DRY_SHARE = 0.5


def backtest_calendar(case: Case) -> Calendar:
    """The case's, unless `backtest.gate_hour` or `backtest.reserve_gate_hour` moves a gate."""
    calendar, options = calendar_of(case), case.backtest
    if options.gate_hour != type(options).model_fields["gate_hour"].default:
        calendar = calendar.with_rule(_day_before(DAY_AHEAD, options.gate_hour))
    if options.reserve_gate_hour is not None:
        calendar = calendar.with_rule(_day_before(RESERVE, options.reserve_gate_hour))
    return calendar


def _day_before(market: str, hour: float) -> GateRule:
    days, minutes = divmod(round(hour * 60), 24 * 60)
    return GateRule(market=market, closes=f"{minutes // 60:02}:{minutes % 60:02}", days_before=1 - days)


def _auctions(case: Case, markets: Collection[str], first_day: date, last_day: date) -> list[Gate]:
    """Those of these markets and days, in closing order."""
    calendar = backtest_calendar(case)
    gates = [gate for gate in calendar.only(markets).between(first_day, last_day) if gate.round is None]
    opening = {gate.day: gate.closes for gate in gates if gate.market == DAY_AHEAD}
    gates += [calendar.reserve_gate(day) for day in opening if RESERVE in markets]
    for gate in gates:
        if gate.market != DAY_AHEAD and gate.closes <= opening[gate.day]:
            key = "backtest.reserve_gate_hour" if gate.market == RESERVE else "trade.gates"
            raise InputError(
                f"The gate {gate.market} for {gate.day} must close after the day-ahead one. "
                f"Change backtest.gate_hour or {key}."
            )
    return sorted(gates, key=lambda gate: gate.closes)


class _Imbalances(NamedTuple):
    """Over the history and the period."""

    price: Floats
    expected: Floats  # (steps, 2): the surplus and deficit prices that each step expected
    deviation_mw: Floats
    is_known: Bools


class Historical:
    """`problem` is the period as it really was. `forecast` is builtin, series or perfect, and `markets` are
    those whose gates are held.

    It hands out copies, since a slice of an array would still lead to the rest of it.
    """

    def __init__(
        self, case: Case, inputs: Inputs, problem: Problem, forecast: str, markets: Collection[str] = (DAY_AHEAD,)
    ) -> None:
        self._case, self._hours, self._is_perfect = case, inputs.step_hours, forecast == "perfect"
        tolls = problem.market.site.tolls
        self._splits = PastSplits(case, inputs) if tolls.needs_split and not self._is_perfect else None
        if self._splits is not None:
            share, price_eur_mwh, _ = np.array([self._splits.on(day) for day in problem.time.date]).T
            problem = problem.with_tolls(tolls.expecting(share, price_eur_mwh))
        self._problem = problem
        self._seconds, self._history_steps = problem.time.as_unit("s").asi8, len(inputs.history)
        self._expected = Expectations(case, inputs, own_forecast=forecast == "series")
        foreseen = case.backtest.plant_series_known or self._is_perfect
        self.unforeseen = [name for name in PLANT_SERIES if name in inputs.frame and not foreseen]
        self._availability = self._expected.column("availability")[self._history_steps :]
        # The plant as the case describes it, with its dated limits, outages and monthly flows.
        self.period = problem.storage
        if self.unforeseen:
            self.period = storage_of(case, inputs.frame.drop(columns=self.unforeseen), self._hours)
        self._past: _Imbalances | None = None
        self.as_seen = self._market_as_seen(inputs)
        self._day = self._expected.clock.day[self._history_steps :]
        self.forecast_eur_mwh = np.full(problem.storage.steps, np.nan)  # each day's, as made at its gate
        self.history_days = 0
        self._farms = case.portfolio() if problem.market.site.topology != "stand_alone" else []
        gates = _auctions(case, markets, problem.time[0].date(), problem.time[-1].date())
        self._gates = [gate for gate in gates if self._steps(gate).start < self._steps(gate).stop]
        self._unpublished = self._gates[::-1]
        # What has been published: each step's latest price, and the step up to which each market has closed.
        self._latest_price, self._closed_until = np.full(self.period.steps, np.nan), dict.fromkeys(markets, 0)
        self.reserve = self._reserve(inputs) if RESERVE in markets else None

    def _reserve(self, inputs: Inputs) -> ReserveSeries:
        data = inputs.with_history
        market = reserve_market(self._case, self._case.trade.reserve, data, {})
        assert market is not None
        return ReserveSeries(self._case, data, self._expected.clock, self._history_steps, market)

    def _market_as_seen(self, inputs: Inputs) -> Market:
        """With the imbalance prices that each step expects."""
        market, period, column = self._problem.market, slice(self._history_steps, None), self._expected.column
        if not all(name in inputs.frame for name in IMBALANCE_PRICES):
            return market  # its imbalance prices follow from the day-ahead price
        price = column("day_ahead_price")
        deviation_mw = np.zeros(len(price))
        for farm in self._case.portfolio():
            actual, forecast = (column(f"{farm.name}_{part}_mw") for part in ("actual", "forecast"))
            given = f"{farm.name}_forecast_mw" in inputs.frame
            deviation_mw += farm.scale * (actual - forecast if given else column(f"{farm.name}_deviation_mw"))
        deviation_mw[period] = market.deviation_mw
        imbalance = np.column_stack([column(name) for name in IMBALANCE_PRICES])
        expected = expected_imbalance_prices(
            self._expected.clock, self._hours, price, imbalance, deviation_mw, self._case.backtest.imbalance_delay_hours
        )
        if market.site.topology != "stand_alone":
            for farm in self._case.portfolio():  # what an intraday forecast foresees is traded, and no deviation
                intraday, forecast = (column(f"{farm.name}_{part}forecast_mw") for part in ("intraday_", ""))
                deviation_mw -= farm.scale * np.nan_to_num(intraday - forecast)
            is_known = np.isfinite(price + deviation_mw + imbalance.sum(axis=1))
            self._past = _Imbalances(price, expected, deviation_mw, is_known)
        return replace(market, surplus_price=expected[period, 0], deficit_price=expected[period, 1])

    def _deviations(self, now: int, first: int, end: int) -> Deviations | None:
        """For the steps `first:end`, from those before `now`."""
        past, slot, day_steps = self._past, self._expected.clock.slot, round(24 / self._hours)
        now, first, end = (step + self._history_steps for step in (now, first, end))
        start = max(now - LEARNT_DAYS * day_steps, 0)
        if past is None or len(steps := start + np.flatnonzero(past.is_known[start:now])) < FEWEST_DAYS * day_steps:
            return None
        seen = slot[steps], past.price[steps], past.expected[steps], past.deviation_mw[steps]
        return Deviations.learnt(*seen, slot[first:end])

    def forecast_notes(self) -> Iterator[str]:
        yield from self._expected.system_notes(0, self.period.steps)
        if self._splits is not None:
            yield from self._splits.notes()
        for farm in self._farms:
            if 0 < farm.persistence_hours < 48 - self._case.backtest.gate_hour:
                yield (
                    f"The persistence forecast of {farm.name} is not yet known at the day-ahead gate. It stands for "
                    "the farm's position after intraday trading, at the day-ahead price. The price forecast does not "
                    "use it, but bids behind a shared connection do, which is foresight."
                )

    def gates(self) -> list[Gate]:
        return self._gates

    def at(self, gate: Gate) -> InformationSet | None:
        """Gates must ask in closing order."""
        if np.isnan(self._prices(gate)).all():
            return None
        self._publish_before(gate)
        now, first, stop = (steps_before(self._seconds, moment) for moment in (gate.closes, gate.start, gate.end))
        end = self._horizon_end(stop)
        opens = gate.market == DAY_AHEAD
        told = stop if opens else min(self._closed_until[DAY_AHEAD], end)  # how far the farms' forecast is out
        known = self._day_ahead_scenarios(first, stop, end) if opens else self._later_scenarios(gate, told, end)
        scenarios = np.zeros((1, end - first)) if known is None else known
        price = scenarios.mean(axis=0)
        storage, least_inflow_mw = self._expected_plant(now, end)
        is_intraday, expected_reserve = gate.is_intraday_auction, None
        output_mw = self._output_mw(now, end if self._is_perfect else told, end)
        if is_intraday:
            output_mw[: stop - now] += self._revision_mw(gate, now, stop)
        if self.reserve is not None and self._closed_until[RESERVE] < stop:
            today = (gate.closes.astimezone(self._problem.time.tz).date() - date(1970, 1, 1)).days
            expected_reserve = self.reserve.expected(now, stop, today, at_its_gate=gate.market == RESERVE)
        site = replace(self._problem.market.site.during(now, end), output_mw=output_mw)
        if self._splits is not None:  # the horizon can reach a month whose split is not known yet
            site = replace(site, tolls=site.tolls.expecting(*self._splits.on(gate.day)[:2]))
        return InformationSet(
            gate=gate,
            time=self._problem.time[now:end],
            traded=slice(first - now, stop - now),
            horizon=slice(first - now, end - now),
            price_eur_mwh=price,
            scenarios_eur_mwh=scenarios,
            penalty_eur_mwh=self._expected.penalty_eur_mwh(now, price),
            storage=self._as_available(storage, now),
            site=site,
            has_forecast=known is not None,
            forecast_from_history=not self._is_perfect,
            first_step=now,
            period=self.period,
            least_inflow_mw=least_inflow_mw,
            max_trade_mw=(is_intraday and self._case.backtest.intraday_max_mw) or np.inf,
            expected_reserve=expected_reserve,
            expected_deviations=None if gate.market == RESERVE else self._deviations(now, first, end),
        )

    def clearing_prices(self, info: InformationSet) -> Floats:
        return self._prices(info.gate)

    def auction_prices(self, market: str) -> Floats:
        """Over the period; NaN where none of that market's gates trades."""
        price = np.full(self.period.steps, np.nan)
        for gate in (gate for gate in self._gates if gate.market == market):
            price[self._steps(gate)] = self._prices(gate)
        return price

    def _horizon_end(self, stop: int) -> int:
        """A look-ahead of whole days ends at midnight, as a plan's does, whatever the clock does."""
        hours = self._case.backtest.lookahead_hours
        if hours % 24:
            return min(stop + round(hours / self._hours), self.period.steps)
        return int(self._day.searchsorted(self._day[stop - 1] + hours // 24, side="right"))

    def _steps(self, gate: Gate) -> slice:
        return slice(steps_before(self._seconds, gate.start), steps_before(self._seconds, gate.end))

    def _prices(self, gate: Gate) -> Floats:
        if gate.market == RESERVE and self.reserve is not None:
            return np.array(self.reserve.period.price_eur_mw_hour.during(self._steps(gate)))
        return self._expected.column(gate.price_series)[self._history_steps :][self._steps(gate)].copy()

    def _publish_before(self, gate: Gate) -> None:
        """A gate that closes at the same moment has no result yet."""
        while self._unpublished[-1].closes < gate.closes:
            closed = self._unpublished.pop()
            steps = self._steps(closed)
            self._closed_until[closed.market] = steps.stop
            if closed.market != RESERVE:
                price = self._prices(closed)
                self._latest_price[steps] = np.where(np.isnan(price), self._latest_price[steps], price)

    def _day_ahead_scenarios(self, first: int, stop: int, end: int) -> Floats | None:
        if self._is_perfect:
            known: Floats | None = self._problem.market.day_ahead_price[None, first:end].copy()
        else:
            known = self._expected.price_scenarios(first, end)
        if not first:
            self.history_days = self._expected.days_seen
        if known is not None:
            self.forecast_eur_mwh[first:stop] = known.mean(axis=0)[: stop - first]
        return known

    def _later_scenarios(self, gate: Gate, closed: int, end: int) -> Floats:
        """Around the latest auction's prices up to the step `closed`, and around the forecast after it."""
        steps, expected = self._steps(gate), self._expected
        price = self._latest_price[steps.start : closed].copy()
        if self._is_perfect:
            if gate.market != RESERVE:
                own = self._prices(gate)
                price[: len(own)] = np.where(np.isnan(own), price[: len(own)], own)
            return np.append(price, self._problem.market.day_ahead_price[closed:end])[None]
        later = expected.price_scenarios(closed, end, is_told=False) if closed < end else None
        if later is None:
            later = np.empty((self._case.backtest.scenarios, 0))
        price = np.append(price, later.mean(axis=0))
        if gate.market == RESERVE:
            return price[None]
        spreads = expected.intraday_spreads(gate, steps.start, steps.stop)
        return scenarios_around(self._case, self._hours, price, later, spreads)

    def _output_mw(self, now: int, told: int, end: int) -> Floats:
        """The farms' day-ahead forecast up to the step `told`, and their usual day after it."""
        market, usual_mw = self._problem.market, np.zeros(end - told)
        for farm in self._farms:
            usual_mw += farm.scale * self._expected.usual(f"{farm.name}_forecast_mw", told, end)
        return np.append(market.wind_forecast_mw[now:told] + market.solar_forecast_mw[now:told], usual_mw)

    def _revision_mw(self, gate: Gate, now: int, stop: int) -> Floats:
        elapsed = (round(gate.closes.timestamp()) - int(self._seconds[0])) // round(3600 * self._hours)
        revisions_mw = (farm.scale * self._expected.revision_mw(farm, now, stop, elapsed) for farm in self._farms)
        return sum(revisions_mw, np.zeros(stop - now))

    def observed(self, first: int, stop: int) -> Iterator[Observation]:
        """Day by day. Setpoints are made for the plant's full availability, and cut in the step that lacks it."""
        while first < stop:
            midnight = int(self._day.searchsorted(self._day[first], side="right"))
            until, day = min(midnight, stop), self._problem.market.during(first, midnight)
            price, site = day.day_ahead_price.copy(), replace(day.site, output_mw=day.forecast_mw)
            yield Observation(
                first,
                _copied(self._problem.storage, first, until),
                deepcopy(self.as_seen.during(first, until)),
                self._expected_plant(first, midnight)[0],
                Market(price, price, price, day.wind_forecast_mw.copy(), day.solar_forecast_mw.copy(), site),
                self.reserve.period.called_share.during(slice(first, until)) if self.reserve else None,
            )
            first = until

    def _expected_plant(self, now: int, end: int) -> tuple[Storage, Floats | None]:
        """Inflow that is not known beforehand stays as it last was. Also the least inflow to reckon with."""
        real, storage = self._problem.storage, self.period.during(now, end, self.period.state)
        least_inflow_mw = storage.store.inflow_mw if any("inflow" in name for name in self.unforeseen) else None
        if not now:
            return storage, least_inflow_mw
        week, last_day = (slice(max(now - round(hours / self._hours), 0), now) for hours in (7 * 24, 24))
        if "upper_inflow_mw" in self.unforeseen:
            storage = replace(storage, store=_persisting(storage.store, real.store, last_day, inflow=True))
            least_inflow_mw = np.full(end - now, DRY_SHARE * real.store.inflow_mw[week].min())
        if storage.lower and real.lower and self.unforeseen:
            lower = _persisting(storage.lower, real.lower, last_day, inflow="lower_inflow_mw" in self.unforeseen)
            storage = replace(storage, lower=lower)
        return storage, least_inflow_mw

    def _as_available(self, storage: Storage, now: int) -> Storage:
        if "availability" not in self.unforeseen or not now or self._availability[now - 1] >= 1:
            return storage
        share = np.full(storage.steps, self._availability[now - 1])
        rated_mw = [mode.knots_mw[side] for mode in storage.modes for side in (0, -1)]
        return storage.within_power(share * min(rated_mw), share * max(rated_mw))


def _persisting(expected: Store, real: Store, past: slice, *, inflow: bool) -> Store:
    """What may be spilled can follow the inflow, so it persists with it."""
    return replace(
        expected,
        inflow_mw=np.full_like(expected.inflow_mw, real.inflow_mw[past].mean()) if inflow else expected.inflow_mw,
        max_spill_mw=np.maximum(expected.max_spill_mw, real.max_spill_mw[past].mean()),
    )


def _copied(storage: Storage, first: int, stop: int) -> Storage:
    part = storage.during(first, stop, storage.state)
    names = ("min_power_mw", "max_power_mw", "store", "lower")
    return replace(part, **{name: deepcopy(getattr(part, name)) for name in names})
