"""The split at which a gate weighs the levy on natural inflow, learnt from the past. A backtest and a plan ask here."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrowind.case.hydro import PumpedHydro
from hydrowind.case.model import Case
from hydrowind.data.inputs import Inputs
from hydrowind.operation.expected_split import estimated_tolls, plain_plant
from hydrowind.plant.hydro import inflow_mw
from hydrowind.schedule.charges import toll_rates

FEWEST_DAYS = 14
# The first gate of a month closes the day before, so the days up to the one before that are over.
_UNSEEN_DAYS = 2
# A plan at the end of a month must still find the same days in its history.
_SPARE_DAYS = 32 + _UNSEEN_DAYS
_INFLOW = "upper_inflow_mw"


class Split(NamedTuple):
    share_from_inflow: float
    mean_sale_price_eur_mwh: float
    days: int  # that it was learnt from; with none, the levy is not weighed


class PastSplits:
    """One for each month: that of the plain plant with perfect foresight of the days before it, at its own rates."""

    def __init__(self, case: Case, inputs: Inputs) -> None:
        assert isinstance(case.storage, PumpedHydro)
        data = inputs.with_history
        past = data.reindex(columns=["day_ahead_price", _INFLOW])
        if _INFLOW not in data or data[_INFLOW].isna().all():
            past[_INFLOW] = inflow_mw(case.storage, "upper", data[[]])
        self._case, self._hourly = case, past.resample("h").mean().dropna()
        self._days = min(case.backtest.history_days - _SPARE_DAYS, 364)
        self._known: dict[date, Split] = {}

    def on(self, day: date) -> Split:
        if (month := day.replace(day=1)) not in self._known:
            self._known[month] = self._learnt(month)
        return self._known[month]

    def notes(self) -> Iterator[str]:
        """On the months that have been asked for."""
        keys = "tolls.share_from_inflow and tolls.mean_sale_price_eur_mwh"
        if days := sorted({split.days for split in self._known.values()} - {0}):
            span = f"{days[0]} to {days[-1]}" if len(days) > 1 else days[0]
            yield (
                f"Bids weigh the levy on natural inflow at a split learnt from {span} days of prices and inflow before "
                f"each month. If you know the year's split better, give {keys}."
            )
        if months := [f"{month:%Y-%m}" for month, split in sorted(self._known.items()) if not split.days]:
            yield (
                f"Bids for {' to '.join(dict.fromkeys([months[0], months[-1]]))} weigh the hydro levy only at its rate "
                f"for pumped water, since under {FEWEST_DAYS} days of prices and inflow are known from before the "
                f"month. Give earlier data, or {keys}."
            )

    def _learnt(self, month: date) -> Split:
        end, local = (
            pd.Timestamp(month - timedelta(_UNSEEN_DAYS)),
            pd.DatetimeIndex(self._hourly.index).tz_localize(None),
        )
        past = self._hourly[(local >= end - pd.Timedelta(days=self._days)) & (local < end)]
        if len(past) < 24 * FEWEST_DAYS:
            return Split(0.0, 0.0, 0)
        time = pd.DatetimeIndex(past.index)
        middle = pd.DatetimeIndex([pd.Timestamp(month.replace(day=15)) + pd.Timedelta(hours=12)], tz=time.tz)
        rates = toll_rates(self._case, pd.DataFrame({_INFLOW: 1.0}, index=middle), 1.0)
        share = price_eur_mwh = 0.0
        if rate := rates.inflow_levy_share[0]:
            plant = plain_plant(self._case, time, 1.0, past[_INFLOW].to_numpy())
            rates = rates.mapped(lambda one: np.repeat(one, len(time)))
            rates = estimated_tolls(plant, time, past["day_ahead_price"].to_numpy(), rates)
            share, price_eur_mwh = float(rates.share_from_inflow[0]), float(rates.mean_levy_eur_mwh[0] / rate)
        return Split(round(share, 3), round(price_eur_mwh, 2), len(past) // 24)


def with_past_split(case: Case, inputs: Inputs, day: date, notes: list[str]) -> Case:
    """For a plan, which is too short to have a split of its own. Its kept case then replays without the history."""
    if not isinstance(case.storage, PumpedHydro):
        return case
    seen = inputs.with_history.reindex(columns=[_INFLOW]).max()
    frame = inputs.frame[[]].assign(**seen.dropna())
    if not toll_rates(case, frame, inputs.step_hours).needs_split:
        return case
    splits = PastSplits(case, inputs)
    share, price_eur_mwh, days = splits.on(day)
    notes += [*splits.notes(), *["The expected profit leaves out the levy on natural inflow."] * (not days)]
    split = {"share_from_inflow": share, "mean_sale_price_eur_mwh": price_eur_mwh}
    return case.model_copy(update={"tolls": case.tolls.model_copy(update=split)}) if days else case
