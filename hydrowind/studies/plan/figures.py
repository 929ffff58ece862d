"""The tables, money and remarks of a run, laid out for its result."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrowind.case.hydro import PumpedHydro
from hydrowind.market.bids import BidCurves
from hydrowind.market.orders import cleared_rows
from hydrowind.market.settlement import site_cash_eur
from hydrowind.operation.following import Followed
from hydrowind.operation.headroom import headroom_mw
from hydrowind.operation.policies.break_even import caution_eur_mwh
from hydrowind.operation.policies.orders import Planned
from hydrowind.operation.records import InformationSet
from hydrowind.operation.sources.snapshot import Snapshot
from hydrowind.operation.times import steps_text
from hydrowind.schedule.assembly import curtailment_notes
from hydrowind.schedule.table import schedule_table
from hydrowind.studies.plan.bid_table import periods_of


class Money(NamedTuple):
    """At the expected prices, cleared positions too: what they were traded at is not known here."""

    profit_eur: float
    storage_gain_eur: float
    bids_cash_eur: float
    sold_mwh: float
    bought_mwh: float


def money(planned: Planned, bids: pd.DataFrame) -> Money:
    problem = planned.scheduled.problem
    site, price, idle_mw, hours = problem.site, problem.price, np.zeros(len(problem.price)), problem.storage.step_hours
    profit_eur = planned.scheduled.outcome.profit_eur + hours * price @ problem.position_mw
    alone_eur = np.max(
        [
            hours * price * net_mw + sum(site_cash_eur(site, idle_mw, net_mw, hours).values())
            for net_mw in site.net_range_mw(idle_mw)
        ],
        axis=0,
    )
    moved = site.impact.moved(price, planned.flows.position_mw)
    expected, energy_mwh = moved[problem.time.get_indexer(bids.index)], bids["energy_mwh"].to_numpy()
    energy_mwh = energy_mwh * cleared_rows(bids, expected)
    volumes_mwh = (round(float((side * energy_mwh).clip(0).sum()), 6) for side in (1, -1))
    figures = profit_eur, profit_eur - alone_eur.sum(), energy_mwh @ expected, *volumes_mwh
    return Money(*(float(figure) + 0.0 for figure in figures))


def setpoint_table(snapshot: Snapshot, followed: Followed) -> pd.DataFrame:
    """Each change of power from the present step on. The last is always a zero: a plant holds its last setpoint.

    A plant under local control gets none.
    """
    time = snapshot.time
    now = int(time.searchsorted(snapshot.at, side="right")) - 1
    power_mw = np.round(np.pad(followed.power_mw, (0, len(time) + 1 - len(followed.power_mw)))[now:], 6) + 0.0
    moments = time[now:].append(time[-1:] + pd.Timedelta(hours=snapshot.step_hours))
    changes = (np.diff(power_mw, prepend=np.nan) != 0) & (snapshot.reading.remote is not False)
    return pd.DataFrame({"power_mw": power_mw[changes]}, index=moments[changes].rename("time"))


def horizon_table(snapshot: Snapshot, planned: Planned) -> pd.DataFrame:
    problem, outcome, flows = planned.scheduled.problem, planned.scheduled.outcome, planned.flows
    site, schedule = problem.site, outcome.decision.schedule
    columns = {
        "position_mw": flows.position_mw,
        "cleared_mw": planned.committed.cleared_mw,
        "trade_mw": flows.trade_mw,
        "price_eur_mwh": problem.price,
        "water_value_eur_mwh": schedule.water_value_eur_mwh,
    }
    if planned.limit_price_eur_mwh is not None:
        columns["limit_price_eur_mwh"] = planned.limit_price_eur_mwh
    if site.topology != "stand_alone":
        columns |= {
            "forecast_mw": snapshot.forecast_mw[snapshot.horizon],
            "farm_position_mw": flows.farm_position_mw,
            "own_charging_mw": flows.own_charging_mw,
            "curtailed_mw": site.curtailed_mw(schedule.power_mw, outcome.decision.net_mw),
        }
    frame = schedule_table(
        problem.storage, schedule, problem.time, (outcome.level_mwh, outcome.lower_level_mwh), columns
    )
    limits = snapshot.frame.iloc[snapshot.horizon].filter(like="_limit_mw").dropna(axis="columns", how="all")
    awards = snapshot.frame.iloc[snapshot.horizon].filter(like="awarded_reserve_").fillna(0.0)
    return frame.join([limits, awards]).assign(
        period=periods_of(problem.time, snapshot.step_hours),
        in_gate=planned.committed.in_gate,
        price_source=snapshot.price["price_source"],
    )


def setpoint_notes(time: pd.DatetimeIndex, followed: Followed) -> Iterator[str]:
    cleared_mw, storage, short_mw, power_mw = (
        followed.owed.position_mw,
        followed.storage,
        followed.short_mw,
        followed.power_mw,
    )
    level = storage.store.gauge.level_text
    if (short := short_mw > 0).any():
        step = int(np.argmax(short))
        yield (
            f"The plant cannot deliver its cleared position in {steps_text(time, short)}: {cleared_mw[step]:g} MW "
            f"cleared, and the setpoint is {power_mw[step] + 0.0:g} MW at a level of "
            f"{level(followed.level_mwh[step])}. The setpoints keep to its limits, and "
            f"{short_mw.sum() * storage.step_hours:,.2f} MWh will settle as imbalance unless they are traded."
        )
    if (overrun := (power_mw != 0) & (power_mw * (cleared_mw - followed.owed.unsold_mw * (power_mw < 0)) <= 0)).any():
        yield f"To finish a minimum run, the plant runs without a position in {steps_text(time, overrun)}."
    level_mwh, low, high = followed.level_mwh[0], storage.store.min_mwh[0], storage.store.max_mwh[0]
    if not low - 1e-6 <= level_mwh <= high + 1e-6:
        yield (
            f"The level of {level(level_mwh)} is outside the limits of {storage.store.name}, {level(low)} to "
            f"{level(high)}. It is taken no further out, and once back inside it stays there."
        )
    if followed.breach_mwh >= 0.005:
        breach = storage.store.gauge._replace(volumes_hm3=()).level_text(followed.breach_mwh)  # a volume, not a level
        yield (
            f"Even with its positions cut, {storage.store.name} goes {breach} outside its "
            "limits. Only a further trade can prevent that."
        )


def reserve_notes(info: InformationSet, followed: Followed, planned: Planned) -> Iterator[str]:
    """Up to the gate's last step: before its first as the setpoints run, and then as planned."""
    done, outcome, first, traded = planned.committed, planned.scheduled.outcome, info.traded.start, info.traded_steps
    if (held := done.state.held) is None:
        return
    schedule, plant = outcome.decision.schedule, info.storage.during(0, info.traded.stop, info.storage.state)
    mode, power_mw = (
        np.append(getattr(followed, name)[:first], getattr(schedule, name)[:traded]) for name in ("mode", "power_mw")
    )
    level_mwh = np.append(followed.level_mwh[:first], outcome.level_mwh[: traded + 1])
    free_mw = headroom_mw(plant, done.case.trade.reserve, mode, power_mw, level_mwh)
    for way, sold_mw, room_mw in zip(("upward", "downward"), (held.up_mw, held.down_mw), free_mw, strict=True):
        short_mw = sold_mw[: len(mode)] - room_mw
        if (short := short_mw > done.rules.slack_mw).any():
            yield (
                f"Up to {short_mw.max():,.1f} MW of the awarded {way} reserve lacks the power or the level to back it "
                f"in {steps_text(info.time, short)}."
            )


def notes(snapshot: Snapshot, planned: Planned, bidding: str, curves: BidCurves | None) -> Iterator[str]:
    case, done, scheduled = snapshot.case, planned.committed, planned.scheduled
    power_mw, time, site = scheduled.outcome.decision.schedule.power_mw, done.time, done.site
    if snapshot.reading.remote is False:
        yield (
            "The plant is under local control, so there are no setpoints. The bids assume that it still delivers its "
            "cleared positions."
        )
    if bidding == "curves" and not snapshot.history_days:
        yield (
            f"The curves assume that prices miss the expected ones by {case.plan.forecast_error_eur_mwh:g} EUR/MWh "
            "(plan.forecast_error_eur_mwh, a standard deviation). With earlier day-ahead prices in the data, they "
            "would use the built-in forecaster's own errors, as backtest does."
        )
    if bidding == "break_even" and snapshot.entries.programme_mw is None and (caution := caution_eur_mwh(done.info)):
        yield (
            f"Trades expected to gain less than {caution:,.2f} EUR for each MWh bought or sold are left out. On the "
            f"price errors of {snapshot.history_days} days, such a cycle would too often clear by half."
        )
    scenarios = snapshot.scenarios_eur_mwh[:, : done.info.traded_steps]
    if bidding == "curves" and curves and not np.ptp(curves.cleared(scenarios), axis=0).any():
        yield (
            "Curves are not expected to earn more than the schedule itself, so its limits only guard against a spike. "
            "--bids break_even gives limits that cover losses."
        )
    elif bidding == "curves":
        yield "The schedule is what the curves clear at the expected prices. Other prices clear other quantities."
    if snapshot.entries.programme_mw is not None:
        asked_mw = snapshot.entries.programme_mw.reindex(time).fillna(0.0).to_numpy()
        if (moved := np.abs(asked_mw - power_mw) > 1e-6).any():
            yield f"The programme was rounded to steps of {case.plan.power_step_mw:g} MW in {steps_text(time, moved)}."
    if site.topology != "stand_alone" and not done.farms_can_bid.all():
        yield (
            f"The farms' cleared position is not known in {steps_text(time, ~done.farms_can_bid)}, so nothing is bid "
            "for them there. Give farm_position_mw, or plan.units.farm with a PDBF."
        )
    yield from curtailment_notes(
        case, site, site.curtailed_mw(power_mw, scheduled.outcome.decision.net_mw), snapshot.step_hours
    )
    if isinstance(case.storage, PumpedHydro) and case.storage.head_varies:
        yield (
            "Water is counted at the least favourable head of each band, so the true level stays a little above the "
            "planned one. More storage.head.bands narrow the difference."
        )
    if case.trade.reserve.enabled or case.trade.rental.tenants:
        yield "The plan is for energy alone: it offers no reserve or capacity, and holds back only awarded reserve."
