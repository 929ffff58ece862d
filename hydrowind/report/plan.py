"""How a plan is shown."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from hydrowind.case.backtest import SCHEDULE_BIDS
from hydrowind.case.trade import DAY_AHEAD
from hydrowind.market.orders import cleared_rows
from hydrowind.operation.sources.live_series import AS_FORECAST
from hydrowind.operation.sources.measured import gauge_of
from hydrowind.report.bid_curves import curve_charts
from hydrowind.report.blocks import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    Foresight,
    KeyFigure,
    Line,
    Panel,
    Rows,
    Section,
    Table,
    Timeline,
)
from hydrowind.report.operation import level_panels
from hydrowind.report.terminal import shortened
from hydrowind.report.wording import level_row, number, period_text
from hydrowind.rounding import eur
from hydrowind.schedule.assembly import impact_of
from hydrowind.studies.plan import Plan
from hydrowind.studies.plan.bid_table import FARM
from hydrowind.studies.result import period_of

MOST_TERMINAL_ROWS = 24
BID_HEADERS = ("From", "Until", "Unit", "Side", "MW", "MWh", "EUR/MWh")
SETPOINT_HEADERS = ("Setpoint from", "MW")


def _clock(moment: str | pd.Timestamp, with_day: bool = True) -> str:
    """With its offset only in the hour that comes twice."""
    stamp = pd.Timestamp(moment)
    other = stamp.to_pydatetime().replace(fold=1 - stamp.fold)
    offset = stamp.strftime("%z")[:3] if other.utcoffset() != stamp.utcoffset() else ""
    return stamp.strftime("%Y-%m-%d %H:%M" if with_day else "%H:%M") + offset


def _gate_name(result: Plan) -> str:
    gate = result.gate
    market = "day-ahead" if gate["market"] == DAY_AHEAD else gate["market"].replace("_", " ")
    return f"the {market} gate" if gate["round"] is None else f"{market} round {gate['round']}"


def _clears(result: Plan) -> np.ndarray:
    """The rows of the bids that clear at the expected prices."""
    schedule, impact = result.schedule.loc[result.bids.index], impact_of(result.case)
    return cleared_rows(result.bids, impact.moved(*schedule[["price_eur_mwh", "position_mw"]].to_numpy().T))


def period(result: Plan) -> str:
    return f"horizon {period_text(period_of(result.schedule.index, result.step_hours))}"


def foresight(result: Plan) -> Foresight:
    if (result.schedule["price_source"] == AS_FORECAST).any():
        return Foresight("Forecast", "day_ahead_price serves as one. If it came true, that is perfect foresight.")
    return Foresight("No foresight", "every figure rests on forecasts.")


def answer(result: Plan) -> str:
    gate, energy = result.gate, result.energy_mwh
    opening = f"For {_gate_name(result)}, which closes at {_clock(gate['closes'])},"
    if result.bids.empty:
        advice = "there is nothing to bid."
    else:
        advice = (
            f"the bids sell {number(energy['sold'], 1)} MWh and buy {number(energy['bought'], 1)} MWh, for a net "
            f"{eur(result.bids_cash_eur)}, if the expected prices come true."
        )
    manual = {"programme": " They follow the programme given.", "targets": " They meet the level targets given."}
    replayed = ""
    if result.replay:
        replayed = f" This replay gave {'the same' if result.replay['same'] else 'OTHER'} bids and setpoints."
    steered = manual.get(result.manual or "", "")
    return f"{opening} {advice}{steered} Setpoints follow cleared positions only.{replayed}"


def _state_rows(result: Plan) -> Rows:
    reading, gate, gauge = result.telemetry, result.gate, gauge_of(result.case, "upper")
    level = partial(level_row, gauge=gauge)
    return [
        [f"The gate trades {gate['steps']} steps", f"{_clock(gate['start'])} to {_clock(gate['end'])}"],
        level(f"Level read at {_clock(reading['time'], False)}", reading["level_mwh"]),
        ["Health, availability", f"{100 * reading['health']:.4g} %, {100 * reading['availability']:.4g} %"],
        level("Level at the first step traded", result.start_level_mwh),
        level("Level at the horizon's end", result.schedule["level_mwh"].iloc[-1]),
        ["Expected profit over the horizon", eur(result.profit_eur)],
        *[["  of it, from the storage", eur(result.storage_gain_eur)]] * bool(result.case.portfolio()),
    ]


def _span(values: pd.Series, decimals: int) -> str:
    low, high = (number(value, decimals) for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _bid_rows(result: Plan) -> Rows:
    """Neighbouring steps of a unit share a row: at one price, or in a curve, at any."""
    step, rows = pd.Timedelta(hours=result.step_hours), []
    keys = ["unit", "side", "block_order", "clears"] + ["price_eur_mwh"] * (result.bidding in SCHEDULE_BIDS)
    clears = _clears(result)
    for (unit, side, block, is_expected, *_), bids in result.bids.assign(clears=clears).reset_index().groupby(keys):
        side = f"{side} block {block}" if block else side if is_expected else f"({side})"
        for _, run in bids.groupby((bids["time"].diff() > step).cumsum()):
            first, end = run["time"].iloc[0], run["time"].iloc[-1] + step
            power = _span(run.groupby("time")["power_mw"].sum().abs(), 1)
            cells = [str(unit), str(side), power, number(abs(run["energy_mwh"].sum())), _span(run["price_eur_mwh"], 2)]
            rows.append((first, [_clock(first)[5:], _clock(end, False), *cells]))
    return [cells for _, cells in sorted(rows)]


def _bid_table(result: Plan) -> Table:
    note = "A side in brackets clears only at other prices than expected." * (not _clears(result).all())
    return Table(BID_HEADERS, _bid_rows(result), 4, note=note)


def _setpoint_rows(result: Plan) -> Rows:
    return [
        [_clock(pd.Timestamp(str(time)).tz_convert(result.at.tz)), number(mw)]
        for time, mw in result.setpoints["power_mw"].items()
    ]


def summary_blocks(result: Plan) -> Iterator[Table]:
    yield shortened(_bid_table(result), MOST_TERMINAL_ROWS)
    yield shortened(Table(SETPOINT_HEADERS, _setpoint_rows(result)), MOST_TERMINAL_ROWS)
    yield Table(["Planned at", _clock(result.at)], _state_rows(result))


def key_figures(result: Plan) -> Iterator[KeyFigure]:
    yield KeyFigure("Gate closes", _clock(result.gate["closes"]), _gate_name(result))
    yield KeyFigure("To sell", f"{number(result.energy_mwh['sold'], 1)} MWh", "at the expected prices")
    yield KeyFigure("To buy", f"{number(result.energy_mwh['bought'], 1)} MWh", "at the expected prices")
    yield KeyFigure("Expected from the storage", eur(result.storage_gain_eur), "over the horizon")


def _storage_bids(result: Plan) -> pd.DataFrame:
    return result.bids[result.bids["unit"] != (result.case.plan.units.farm or FARM)]


def _panels(result: Plan) -> list[Panel]:
    schedule, own = result.schedule, _storage_bids(result)

    def column(name: str) -> pd.Series:
        return schedule[name] if name in schedule else pd.Series(np.nan, schedule.index)

    def limit(side: str) -> pd.Series:
        return (
            own.loc[(own["side"] == side) & (own["block"] == 1), "price_eur_mwh"]
            .groupby("time")
            .first()
            .reindex(schedule.index)
        )

    limits = [
        Line(name.removesuffix("_mw").replace("_", " ").capitalize(), schedule[name])
        for name in schedule.filter(like="_limit_mw").columns
    ]
    if np.isfinite(schedule.filter(like="_limit_mw").to_numpy(dtype=float)).any():
        limits.insert(0, Line("The storage's planned power", column("power_mw"), colour=GREY))
    prices = [
        Line("Expected", column("price_eur_mwh"), colour=INK),
        Line("Buy up to", limit("buy"), colour=ORANGE),
        Line("Sell from", limit("sell"), colour=BLUE),
    ]
    programme = [
        Line("Planned", column("power_mw"), "area", BLUE),
        Line("Already cleared", column("cleared_mw"), colour=RED),
    ]
    farms = [
        Line("Forecast", column("forecast_mw"), colour=GREY),
        Line("Sold", column("farm_position_mw"), "area", SKY),
        Line("Stored", column("own_charging_mw"), "area", GREEN),
    ]
    return [
        Panel("Price and the storage's bids", "EUR/MWh", prices, note="For a curve, only its first price is drawn."),
        Panel("Programme", "MW", programme, note="Only the periods of this gate are bid. The rest is a look-ahead."),
        *level_panels(result.schedule, result.case),
        Panel("Farms", "MW", farms),
        Panel("The operator's limits", "MW", limits),
    ]


def page_sections(result: Plan) -> Iterator[Section]:
    yield Section(
        "Bids",
        [
            _bid_table(result),
            Table(["Planned at", _clock(result.at)], _state_rows(result)),
        ],
    )
    expected = result.schedule.loc[result.schedule["in_gate"], "price_eur_mwh"]
    with_day = expected.index[0].date() != expected.index[-1].date()
    labels = [_clock(time, with_day).removeprefix(f"{time.year}-") for time in expected.index]
    if charts := list(curve_charts(_storage_bids(result), expected, labels)):
        yield Section("The storage's curves", charts)
    yield Section("Over the horizon", [Timeline("The plan", result.schedule.index, result.step_hours, _panels(result))])
    yield Section(
        "Setpoints", ["Export is positive. Each holds until the next.", Table(SETPOINT_HEADERS, _setpoint_rows(result))]
    )
