"""Reads everything that a run is given, as it stood at one moment."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from io import IOBase
from typing import Any, cast

import numpy as np
import pandas as pd

from hydrowind.case.backtest import SCHEDULE_BIDS
from hydrowind.case.model import Case
from hydrowind.case.trade import DAY_AHEAD, OPERATOR_LIMITS
from hydrowind.clock import time_index, zone_named
from hydrowind.data.inputs import Inputs, SeriesLike
from hydrowind.data.operations.entries import read_programme, read_targets
from hydrowind.data.operations.limits import limits_by_step, read_limits
from hydrowind.data.operations.positions import read_positions
from hydrowind.data.operations.telemetry import Reading, TelemetryFile, TelemetrySource
from hydrowind.data.operations.timed import Clock, TableLike, files_of, source_of
from hydrowind.data.paths import File
from hydrowind.data.series import Source
from hydrowind.errors import InputError
from hydrowind.market.gates import Gate, calendar_of
from hydrowind.operation.policies.manual import Entries
from hydrowind.operation.sources import live_series
from hydrowind.operation.sources.expectations import OWN_FORECAST, Expectations
from hydrowind.operation.sources.machine_limits import with_machine_limits
from hydrowind.operation.sources.measured import gauge_of, in_mwh
from hydrowind.operation.sources.past_split import with_past_split
from hydrowind.operation.sources.snapshot import Snapshot
from hydrowind.operation.times import midnight_after, minute


@dataclass(frozen=True, kw_only=True)
class Given:
    series: SeriesLike
    telemetry: TableLike | TelemetrySource
    positions: TableLike | None
    limits: TableLike | None
    programme: TableLike | None
    targets: TableLike | None


def gate_after(case: Case, at: pd.Timestamp, market: str | None) -> Gate:
    """A continuous round that closes for today and tomorrow together is one gate."""
    calendar = calendar_of(case, case.plan.step_minutes)
    gate = calendar.next(at.to_pydatetime(), market and market.lower().replace("-", "_"))
    for other in calendar.of_day(gate.day + timedelta(1)):
        if (other.market, other.closes, other.start) == (gate.market, gate.closes, gate.end):
            gate = replace(gate, end=other.end)
    if gate.start.timestamp() % (60 * case.plan.step_minutes):
        raise InputError(
            f"The gate {gate.name} begins inside a step of {case.plan.step_minutes} min (plan.step_minutes)."
        )
    return gate


class LiveInputs:
    def __init__(self, case: Case, at: pd.Timestamp, gate: Gate) -> None:
        self._case, self._at, self._gate = case, at, gate
        self._clock = Clock(zone_named(case.timezone), case.data.date_order)
        self._seconds = 60 * case.plan.step_minutes
        self._start, self._end = (pd.Timestamp(edge).tz_convert(at.tz) for edge in (gate.start, gate.end))
        self._sources: dict[str, dict[str, Any]] = {}
        self._notes: list[str] = []

    def snapshot(self, given: Given) -> Snapshot:
        case, gate = self._case, self._gate
        reading = self._reading(given.telemetry)
        first = int(reading.time.timestamp()) // self._seconds * self._seconds
        latest = live_series.latest_end(case, self._start, self._end)
        time = time_index(np.arange(first, int(midnight_after(latest).timestamp()), self._seconds), self._clock.zone)
        inputs = self._inputs(given, time)
        self._case = with_past_split(self._case, inputs, gate.day, self._notes)
        series, positions, entries = inputs.frame, self._positions(given.positions, time), self._entries(given, latest)

        price = live_series.expected_prices(case, series, self._at)
        expected = Expectations(
            case, inputs, own_forecast=OWN_FORECAST in series and case.backtest.forecast != "builtin"
        )
        end, learnt = self._horizon_end(series, price, entries, latest), None
        is_unpriced = price["price_eur_mwh"][(time >= self._start) & (time < end)].isna().any()
        forecasts = case.plan.bids not in SCHEDULE_BIDS or is_unpriced
        if forecasts or (case.plan.bids == "break_even" and gate.round is None):
            learnt = live_series.learnt_from_history(case, expected, time, self._at)
        frame = series
        if learnt is not None and forecasts:
            price, frame = live_series.with_built_in_forecast(price, learnt), self._with_usual_output(series, expected)
            end = self._horizon_end(frame, price, entries, latest)
            self._notes.append(
                f"The built-in forecaster learnt from {expected.days_seen} days of prices. It gives the price "
                "scenarios, and the expected price after the last one that the data hold."
            )
            next_day = midnight_after(time[learnt.first])
            self._notes += expected.system_notes(learnt.first, int(time.searchsorted(next_day)))
        frame = live_series.with_revised_output(case, frame, expected, gate, self._at)
        horizon = slice(int(time.searchsorted(self._start)), int(time.searchsorted(end)))
        price = price.iloc[horizon]
        live_series.require_whole(case, frame.iloc[horizon], price, gate)
        held = positions.index[positions["position_mw"].fillna(0.0) != 0]
        steps = max(horizon.stop, int(time.searchsorted(held[-1])) + 1 if len(held) else 0)
        frame = live_series.without_gaps(case, frame.iloc[:steps].dropna(axis="columns", how="all"), self._notes)
        self._notes += live_series.price_notes(price, gate)
        # Without the forecaster, only the last week of the history bears on the bids.
        history = inputs.history if learnt else inputs.history[inputs.history.index >= time[0] - pd.Timedelta(days=9)]
        series = pd.concat([history.dropna(how="all"), series.iloc[:steps]]).dropna(axis="columns", how="all")
        expected_price, now = price["price_eur_mwh"].to_numpy(), int(time.searchsorted(self._at))
        spreads = expected.intraday_spreads(gate, horizon.start, gate.steps(time).stop)
        return Snapshot(
            case=self._case,
            at=self._at,
            gate=gate,
            reading=reading,
            series=series,
            frame=frame,
            horizon=horizon,
            price=price,
            scenarios_eur_mwh=live_series.price_scenarios(case, expected_price, horizon, learnt, spreads),
            penalty_eur_mwh=expected.penalty_eur_mwh(now, expected_price),
            history_days=expected.days_seen if learnt else 0,
            positions=positions,
            entries=entries,
            sources={name: source for name, source in self._sources.items() if name in series or name in vars(given)},
            passed_over=inputs.passed_over,
            notes=tuple(self._notes),
        )

    def without_prices(self, given: Given) -> Snapshot:
        """Enough to follow the cleared positions, which needs no forecast. The gate must be a day-ahead one."""
        reading = self._reading(given.telemetry)
        first = int(reading.time.timestamp()) // self._seconds * self._seconds
        time = time_index(np.arange(first, int(self._end.timestamp()), self._seconds), self._clock.zone)
        inputs, horizon = self._inputs(given, time), self._gate.steps(time)
        frame = live_series.without_gaps(self._case, inputs.frame.dropna(axis="columns", how="all"), self._notes)
        price = pd.DataFrame({"price_eur_mwh": 0.0, "price_source": ""}, index=time[horizon])
        return Snapshot(
            case=self._case,
            at=self._at,
            gate=self._gate,
            reading=reading,
            series=inputs.frame,
            frame=frame,
            horizon=horizon,
            price=price,
            scenarios_eur_mwh=np.zeros((1, len(price))),
            penalty_eur_mwh=np.zeros(len(price)),
            history_days=0,
            positions=self._positions(given.positions, time),
            entries=Entries(),
            sources=self._sources,
            passed_over=inputs.passed_over,
            notes=tuple(self._notes),
        )

    def _horizon_end(
        self, series: pd.DataFrame, price: pd.DataFrame, entries: Entries, latest: pd.Timestamp
    ) -> pd.Timestamp:
        if entries.programme_mw is not None:
            return max(self._end, midnight_after(entries.programme_mw.index[-1]))
        wanted = self._end
        if entries.targets is not None:
            wanted = max(wanted, midnight_after(entries.targets.index[-1] - pd.Timedelta(seconds=1)))
        return live_series.horizon_end(self._case, series, price, wanted, latest)

    def _with_usual_output(self, series: pd.DataFrame, expected: Expectations) -> pd.DataFrame:
        """Beyond the gate's steps, a farm's forecast that ends is continued by its mean day of the last week."""
        frame, traded = series.copy(), int(series.index.searchsorted(self._end))
        for name in (name for name in live_series.farm_series(self._case) if name in series):
            values = series[name].to_numpy()
            if (given := np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1) >= traded:
                frame[name] = np.append(values[:given], expected.usual(name, given, len(values)))
        return frame

    def _files(self, given: TableLike | None, what: str) -> Sequence[File]:
        files = [] if given is None else list(files_of(given, what))
        if files:
            self._sources[what] = asdict(source_of(files))
        return files

    def _reading(self, telemetry: TableLike | TelemetrySource) -> Reading:
        if isinstance(telemetry, TelemetrySource) and not isinstance(telemetry, IOBase):  # an open file has `read` too
            source = telemetry
        else:
            source = TelemetryFile(cast(TableLike, telemetry), self._clock.date_order)
        max_age = timedelta(minutes=self._case.plan.max_telemetry_age_minutes)
        reading = source.read(self._at, max_age)
        if not isinstance(reading, Reading):
            raise InputError(f"A telemetry source must return a Reading, not a {type(reading).__name__}.")
        moment = pd.Timestamp(reading.time).tz_convert("UTC").floor("s").tz_convert(self._at.tz)
        if not self._at - max_age <= moment <= self._at:
            raise InputError(
                f"The telemetry's level is of {minute(moment)}, not of the {max_age.total_seconds() / 60:g} min "
                f"before {minute(self._at)} (plan.max_telemetry_age_minutes)."
            )
        origin = source.source if isinstance(source, TelemetryFile) else Source(type(source).__name__)
        self._sources["telemetry"] = asdict(origin)
        self._notes += reading.notes
        return replace(in_mwh(reading, self._case), time=moment)

    def _inputs(self, given: Given, time: pd.DatetimeIndex) -> Inputs:
        """The forecasts and their history, with the operator's limits among them."""
        inputs = live_series.load(self._case, given.series, time, self._at, self._gate)
        self._sources |= {name: asdict(source) for name, source in inputs.sources.items()}
        self._notes += inputs.notes
        files = self._files(given.limits, "limits")
        limits = read_limits(files, self._case.plan.units, self._clock, self._seconds, self._notes)
        self._case = with_machine_limits(self._case, limits, time)
        series, by_step = inputs.frame.set_axis(time), limits_by_step(limits, time, self._seconds)
        least_mw = {name: np.fmin(by_step[name], series.get(name, np.nan)) for name in OPERATOR_LIMITS}
        return replace(inputs, frame=series.assign(**least_mw))

    def _positions(self, given: TableLike | None, time: pd.DatetimeIndex) -> pd.DataFrame:
        files = self._files(given, "positions")
        units, at = self._case.plan.units, self._at.timestamp()
        positions = read_positions(files, units, self._clock, self._seconds, self._notes, at)
        step = pd.Timedelta(seconds=self._seconds)
        around = pd.date_range(time[0] - pd.Timedelta(days=1), time[-1], freq=step, name="time")
        known = positions.reindex(around).dropna(how="all")
        auctioned = self._start if self._gate.market == DAY_AHEAD else self._end
        silent = sorted(set(time[time < auctioned].date) - set(pd.DatetimeIndex(known.index).date))
        if silent:
            self._notes.append(
                f"No cleared positions were given for {' or '.join(map(str, silent))}, so the plant is taken to have "
                "none, and its setpoints are zero."
            )
        if self._gate.market != DAY_AHEAD and self._gate.day in silent:
            self._notes.append(
                f"These bids take nothing to have cleared for {self._gate.day}, though its day-ahead auction has "
                "closed. If something has, they trade it a second time: give that day's programme with --positions."
            )
        if self._gate.market == DAY_AHEAD and known["position_mw"][known.index >= self._start].any():
            self._notes.append(
                "Positions were given for steps that this day-ahead gate is yet to trade. They count as cleared."
            )
        return known

    def _entries(self, given: Given, latest: pd.Timestamp) -> Entries:
        if given.programme is not None and given.targets is not None:
            raise InputError("Give --programme or --targets, not both: a programme leaves no level to choose.")
        if given.programme is not None:
            power_mw = read_programme(self._one(given.programme, "programme"), self._clock, self._seconds, self._notes)
            return Entries(programme_mw=power_mw[self._ahead("programme", power_mw.index, latest)])
        if given.targets is not None:
            file, gauge = self._one(given.targets, "targets"), gauge_of(self._case, "upper")
            targets = read_targets(file, self._clock, self._seconds, self._notes, gauge)
            steps = pd.DatetimeIndex(targets.index) - pd.Timedelta(seconds=self._seconds)  # that end at each target
            return Entries(targets=targets[self._ahead("targets", steps, latest)])
        return Entries()

    def _one(self, given: TableLike, what: str) -> File:
        if len(files := self._files(given, what)) != 1:
            raise InputError(f"Give the {what} as one file, not {len(files)}.")
        return files[0]

    def _ahead(self, what: str, steps: pd.Index, latest: datetime) -> np.ndarray:
        """The entries that this gate can still act on."""
        name, ahead = self._sources[what]["source"], np.asarray(steps >= self._start)
        if not ahead.any():
            raise InputError(
                f"Every entry of {name} lies before what the gate {self._gate.name} trades, from {minute(self._start)}."
            )
        if steps[-1] >= latest:
            raise InputError(
                f"{name} runs past the horizon, which ends at {minute(pd.Timestamp(latest))} (plan.horizon_days)."
            )
        if not ahead.all():
            self._notes.append(
                f"The entries of {name} before {minute(self._start)} can no longer be traded, and are left out."
            )
        return ahead
