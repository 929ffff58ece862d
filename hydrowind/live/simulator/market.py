"""A market that takes bids from the outbox, clears them on given prices, and publishes files into the inbox."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from hydrowind.case.trade import DAY_AHEAD
from hydrowind.clock import DAY, HOUR, Period
from hydrowind.data.names import IMBALANCE_PRICES, INFLOWS
from hydrowind.data.reading import series_csv
from hydrowind.files import write_text
from hydrowind.live.book import name_of
from hydrowind.live.folder import DATA, POSITIONS, Folder, stamp
from hydrowind.live.series import FARM_POSITION, POSITION, market_series
from hydrowind.live.terms import Terms
from hydrowind.market.gates import Gate
from hydrowind.market.orders import cleared_rows
from hydrowind.studies.plan.bid_table import FARM

AUCTION_SECONDS, ROUND_SECONDS = 30 * 60, 60  # from a gate's close until its results


class SimulatedMarket:
    """`data` holds the history and the period. Each series is published when an operator would have had it."""

    def __init__(self, terms: Terms, folder: Folder, data: pd.DataFrame, period: Period, now: float) -> None:
        self._terms, self._folder, self._period, self._began = terms, folder, period, now
        self._data = data[[name for name in market_series(terms.case) if name in data and name != "availability"]]
        self._instants = pd.DatetimeIndex(data.index).as_unit("s").asi8
        self._prices = [name for market in terms.markets if (name := f"{market}_price") in self._data]
        self._measured = [name for name in self._data if name in IMBALANCE_PRICES or str(name).endswith("_actual_mw")]
        self._inflows = [name for name in self._data if name in INFLOWS]
        self._forecasts = [name for name in self._data if name not in (*self._prices, *self._measured, *self._inflows)]
        self._measured_until = -math.inf
        self.positions = pd.DataFrame(0.0, data.index, [POSITION, FARM_POSITION])
        self.taken: list[str] = []  # the names of the bid files
        self.filled_share = 1.0  # of each accepted bid of the storage
        self.holds_back_results = False

    def events(self) -> Iterator[tuple[float, Callable[[], None]]]:
        """What it does, and when."""
        terms, period = self._terms, self._period
        assert period.end is not None
        yield self._began, self._publish_history
        for market in terms.live.markets or ():
            gate = terms.gate_after(self._began, market)
            while gate and gate.start.timestamp() < period.end:
                closes = gate.closes.timestamp()
                if market == DAY_AHEAD:
                    yield closes - 60 * terms.live.lead_minutes - HOUR / 4, partial(self._publish_forecasts, gate)
                yield closes + (AUCTION_SECONDS if gate.round is None else ROUND_SECONDS), partial(self.clear, gate)
                gate = terms.gate_after(closes, market)
        yield period.end, partial(self._publish_measured, period.end)

    def _rows(self, start: float, end: float) -> slice:
        return slice(*(int(self._instants.searchsorted(edge)) for edge in (start, end)))

    def publish(self, kind: str, name: str, frame: pd.DataFrame) -> None:
        if not (frame := frame.dropna(axis="columns", how="all")).empty:
            if kind == POSITIONS:
                ends = pd.DatetimeIndex(frame.index) + pd.Timedelta(seconds=self._terms.step_seconds)
                frame = frame.assign(end=[end.isoformat(timespec="minutes") for end in ends])
            write_text(self._folder.inbox(kind) / f"{name}.csv", series_csv(frame))

    def _publish_history(self) -> None:
        start = self._period.start or 0
        self.publish(DATA, "history", self._data[[*self._prices, *self._forecasts]].iloc[self._rows(0, start)])
        self.publish(POSITIONS, "before", self._shown(self._rows(self._terms.step_of(self._began), start)))
        if self._inflows:  # known for the period, and expected to stay as they end
            step = pd.Timedelta(seconds=self._terms.step_seconds)
            time = pd.date_range(self._data.index[0], self._data.index[-1] + pd.Timedelta(seconds=32 * DAY), freq=step)
            self.publish(DATA, "inflow", self._data[self._inflows].reindex(time).ffill())

    def _publish_forecasts(self, gate: Gate) -> None:
        rows = self._rows(gate.start.timestamp(), gate.end.timestamp())
        self.publish(DATA, f"forecasts-{gate.day}", self._data[self._forecasts].iloc[rows])
        self._publish_measured(gate.closes.timestamp() - HOUR * max(self._terms.case.backtest.imbalance_delay_hours, 1))

    def _publish_measured(self, until: float) -> None:
        rows, self._measured_until = self._rows(self._measured_until, until), until
        self.publish(DATA, f"measured-{stamp(until)}", self._data[self._measured].iloc[rows])

    def _shown(self, rows: slice) -> pd.DataFrame:
        return self.positions.iloc[rows, : 2 if self._terms.case.portfolio() else 1]

    def clear(self, gate: Gate) -> None:
        """Before the period nothing trades."""
        path, rows = (
            self._folder.outbox / f"{name_of(gate)}.csv",
            self._rows(gate.start.timestamp(), gate.end.timestamp()),
        )
        price = self._data[gate.price_series].where(self._instants >= (self._period.start or 0))
        if path.is_file():
            self.taken.append(path.name)
            bids = pd.read_csv(path, dtype={"unit": str})
            time = pd.DatetimeIndex(pd.to_datetime(bids["time"], utc=True)).tz_convert(self._terms.zone)
            side, at = np.sign(bids["power_mw"].to_numpy()), price.reindex(time).to_numpy()
            spread = 0.0 if gate.round is None else self._terms.case.trade.continuous.spread_eur_mwh / 2
            taken_mw = bids["power_mw"].where(cleared_rows(bids, at - side * spread), 0.0)
            is_farm = bids["unit"] == (self._terms.case.plan.units.farm or FARM)
            for name, mw in ((POSITION, taken_mw * ~is_farm * self.filled_share), (FARM_POSITION, taken_mw * is_farm)):
                self.positions[name] += mw.groupby(time).sum().reindex(self.positions.index, fill_value=0.0)
        self.publish(DATA, f"prices-{name_of(gate)}", price.iloc[rows].to_frame())
        if not self.holds_back_results:
            self.publish_results(gate)

    def publish_results(self, gate: Gate) -> None:
        rows = self._rows(gate.start.timestamp(), gate.end.timestamp())
        self.publish(POSITIONS, f"positions-{name_of(gate)}", self._shown(rows).round(6))
