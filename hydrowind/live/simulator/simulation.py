"""A period of operation against the simulators, and what it earned."""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hydrowind.case.loading import load_case
from hydrowind.case.model import Case
from hydrowind.clock import Period, edge_of, midnight
from hydrowind.data.inputs import Inputs, SeriesLike
from hydrowind.data.names import IMBALANCE_PRICES, INFLOWS
from hydrowind.errors import InputError, warn
from hydrowind.live.accounts import Accounts
from hydrowind.live.links import require_library
from hydrowind.live.panel import panel_of
from hydrowind.live.series import market_series
from hydrowind.live.simulator.world import POLL_SECONDS, world_of
from hydrowind.live.terms import Terms
from hydrowind.live.wording import NOT_TYPICAL
from hydrowind.schedule.assembly import plant_series
from hydrowind.studies.setup import load_inputs, runs_with_farms

SYNTHETIC_DAY = date(2025, 10, 16)  # without data or a period: a day on which both purchases and sales clear


class Simulation(NamedTuple):
    case: Case
    period: Period
    accounts: Accounts
    final_level_mwh: float
    breach_mwh: float  # the furthest that the plant took its level outside the limits
    commands: int
    bid_files: int
    alarms: dict[str, int]
    synthetic: list[str]

    def summary(self) -> dict[str, Any]:
        terms, accounts = Terms(self.case), self.accounts
        edges = {
            edge: terms.timestamp(getattr(self.period, edge)).isoformat("T", "minutes") for edge in ("start", "end")
        }
        return {
            "format_version": 1,
            "study": "run",
            "hindsight": False,
            "period": edges,
            "protocol": terms.live.protocol,
            "markets": list(terms.live.markets or ()),
            "storage_cash_eur": accounts.total_eur,
            "cash_eur": accounts.cash_eur,
            "energy_mwh": {
                "sold": accounts.sold_mwh,
                "bought": accounts.bought_mwh,
                "imbalance": accounts.imbalance_mwh,
            },
            "cycles": accounts.cycles,
            **{
                name: getattr(self, name)
                for name in ("final_level_mwh", "commands", "bid_files", "alarms", "synthetic")
            },
            "notes": [*accounts.notes, NOT_TYPICAL],
        }


def simulate(
    case: Case,
    series: SeriesLike,
    path: Path,
    log: Callable[[str], None],
    *,
    start: str | None = None,
    end: str | None = None,
    poll_seconds: float = POLL_SECONDS,
) -> Simulation:
    """Whole days: by default one, and the last of the data. Operation begins before the first one's day-ahead gate."""
    require_library(Terms(case).live.protocol)
    inputs, period = simulated_inputs(case, series, start, end)
    assert period.start is not None and period.end is not None
    synthetic = [name for name, source in inputs.sources.items() if source.synthetic]
    # As in a plan, synthetic imbalance prices are not used.
    unused = [name for name in IMBALANCE_PRICES if name in synthetic]
    data = inputs.with_history.drop(columns=unused)
    if case.market.price_impact_eur_mwh_per_gw:
        warn("The bids weigh market.price_impact_eur_mwh_per_gw, but the simulated market's prices do not move.")
    with world_of(case, path, data, period, poll_seconds) as world, world.operated(log) as runner:
        runner.run(period.end)
    with panel_of(path) as panel:
        return Simulation(
            world.case,
            period,
            panel.accounts(period.start, period.end),
            world.plant.level_mwh,
            world.plant.breach_mwh,
            panel.historian.rows("SELECT count(*) FROM commands")[0][0],
            len(world.market.taken),
            dict(panel.historian.rows("SELECT name, count(*) FROM alarms GROUP BY name")),
            [name for name in synthetic if name not in unused],
        )


def simulated_inputs(case: Case, series: SeriesLike, start: str | None, end: str | None) -> tuple[Inputs, Period]:
    terms, with_farms = Terms(case), runs_with_farms(case)
    stepped = load_case(case, {"data.step_minutes": case.plan.step_minutes})

    def day_of(text: str, option: str) -> date:
        moment = terms.timestamp(edge_of(text, terms.zone, option))
        if midnight(moment.date(), terms.zone) != moment.timestamp():
            raise InputError(f"{option} {text} falls inside a day. A simulation runs whole days.")
        return moment.date()

    if end is not None:
        stop = day_of(end, "--end")
    elif start is not None:
        stop = day_of(start, "--start") + timedelta(1)
    elif series is None:
        stop = SYNTHETIC_DAY + timedelta(1)
    else:
        last = load_inputs(stepped, series, {}, with_farms=with_farms).frame.index[-1]
        stop = (last + pd.Timedelta(seconds=terms.step_seconds)).date()
    first = stop - timedelta(1) if start is None else day_of(start, "--start")
    dense = [
        "day_ahead_price",
        *plant_series(case),
        *(f"{farm.name}_{part}_mw" for farm in case.portfolio() for part in ("forecast", "actual")),
    ]
    inputs = load_inputs(
        stepped,
        series,
        {"start": first, "end": stop},
        with_farms=with_farms,
        optional=IMBALANCE_PRICES,
        sparse=[name for name in market_series(case) if name not in (*dense, *IMBALANCE_PRICES, *INFLOWS.values())],
        history_days=max(case.backtest.history_days, 1),
    )
    return inputs, Period(midnight(first, terms.zone), midnight(stop, terms.zone), terms.zone)
