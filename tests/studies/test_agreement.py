"""The studies agree with one another on random sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hydrowind
from hydrowind.operation import engine
from tests.strategies import FARM_MW, batteries, figures, hydro_plants, samples
from tests.support import battery, series

HISTORY_DAYS, DAYS = 7, 3
ZONE_OF_LEVEL = {"battery": lambda plant: plant, "pumped_hydro": lambda plant: plant["upper"]}


def noisy(frame, seed):
    """Prices that a forecaster can learn from, and errs on."""
    noise = np.random.default_rng(seed).normal(0, 6, len(frame)).round(2)
    return frame.assign(day_ahead_price=frame["day_ahead_price"] + noise)


def as_submitted(bids, time, price):
    """The storage's and the farms' positions that a table of bids gives at these prices."""
    taken = bids[np.sign(bids["power_mw"]) * (price - bids["price_eur_mwh"]) >= 0]
    return [
        taken["power_mw"][(taken["unit"] == "farm") == farm].groupby("time").sum().reindex(time, fill_value=0.0)
        for farm in (False, True)
    ]


def with_intraday(frame, seed):
    """An auction that clears near the day-ahead price, and a farm whose forecast is revised and still errs."""
    rng = np.random.default_rng([seed, 1])
    frame = frame.assign(intraday_1_price=frame["day_ahead_price"] + rng.normal(0, 4, len(frame)).round(2))
    for name in ("wind_intraday_forecast_mw", "wind_actual_mw") if "wind_actual_mw" in frame else ():
        frame[name] = (frame["wind_forecast_mw"] + rng.integers(-2, 3, len(frame))).clip(0, FARM_MW)
    return frame


@pytest.mark.parametrize(("market", "hour"), [("day_ahead", 12), ("intraday_1", 15)])
@pytest.mark.parametrize("bids", ["break_even", "half_cycle", "curves", "fixed"])
@settings(max_examples=6)
@given(
    samples(budget=False, steps=24 * (HISTORY_DAYS + DAYS), block=8, deviations=False, limits=False), st.integers(0, 3)
)
def test_plan_bids_what_backtest_bid_from_the_same_information(bids, market, hour, sample, seed):
    case, frame, is_intraday = sample.case, noisy(sample.frame, seed), market != "day_ahead"
    frame, plant = with_intraday(frame, seed) if is_intraday else frame, case["storage"]
    case |= {
        "storage": plant | {"final_level": "free"},
        "backtest": {"as_submitted": True, "scenarios": 8, "intraday_max_mw": 200 if seed % 2 else 3},
        "plan": {"step_minutes": 60, "horizon_days": DAYS - 1},
    }
    gates, decide = [], engine.decide

    def watching(policy, info, state):
        decision = decide(policy, info, state)
        if info.first_step and info.gate.market == market and decision.storage is not None:
            gates.append((info, state, decision))
        return decision

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "decide", watching)
        start = frame.index[24 * HISTORY_DAYS]
        done = hydrowind.backtest(case, frame, markets="all", bids=bids, start=start, gap=0.01).independent
    info, state, decision = gates[0]

    # On the first day: the prices published, the positions, the level, and the farms' forecast for the next day.
    now, midnight, cleared = 24 * HISTORY_DAYS + hour, 24 * (HISTORY_DAYS + 1), 48 if is_intraday else 24
    known = frame[: midnight + 24].copy()
    for name, first in {
        "intraday_1_price" if is_intraday else "day_ahead_price": midnight,
        **dict.fromkeys(known.columns.intersection(["surplus_price", "deficit_price", "wind_actual_mw"]), now),
    }.items():
        known.loc[known.index[first] :, name] = np.nan
    earlier_mw = done.schedule["power_mw"][:hour].to_numpy()
    positions = pd.DataFrame(
        {"position_mw": np.append(earlier_mw, state.position_mw)[:cleared]}, index=done.schedule.index[:cleared]
    )
    if "wind" in case:
        positions["farm_position_mw"] = np.append(np.zeros(hour), state.farm_position_mw)[:cleared]
    levels = {"level_mwh": state.level_mwh} | (
        {"lower_level_mwh": state.plant.lower_level_mwh} if "lower" in plant else {}
    )

    class Plant:
        def read(self, at, max_age):
            return hydrowind.studies.plan.Reading(time=at, **{name: max(mwh, 0.0) for name, mwh in levels.items()})

    calendar = [{"market": "day_ahead", "closes": "12:01"}, {"market": "intraday_1", "closes": "15:01"}]
    case["trade"] = case["trade"] | {"gates": calendar}
    planned = hydrowind.plan(case, known, bids=bids, telemetry=Plant(), at=frame.index[now], positions=positions)
    assert planned.gate["market"] == market
    for price in (-450, -20, 10, 30, 55, 90, 140, 3500):
        trades_mw = as_submitted(planned.bids, info.time[info.traded], price)
        sides = (decision.storage, state.position_mw), (decision.farms, np.nan_to_num(state.farm_position_mw))
        for trade_mw, (curves, held_mw) in zip(trades_mw, sides[: 1 + ("wind" in case)], strict=False):
            expected_mw = curves.cleared(np.full(24, price)) - held_mw[info.traded]
            assert trade_mw.tolist() == pytest.approx(expected_mw.tolist(), abs=1e-6)


def span_eur(case, frame):
    """What moving the whole store across the whole range of prices would earn: the scale of the margins."""
    capacity_mwh = ZONE_OF_LEVEL[case["storage"]["kind"]](case["storage"])["capacity_mwh"]
    return capacity_mwh * max(np.ptp(frame["day_ahead_price"]), frame["day_ahead_price"].abs().max(), 1)


def hindsight_eur(case, frame):
    return (
        hydrowind.compare(case, frame, gap=0).independent if "wind" in case else hydrowind.optimize(case, frame, gap=0)
    ).profit_eur


@settings(max_examples=25)
@given(samples(batteries() | hydro_plants(commitment=False), budget=False, steps=72, block=6, deviations=False))
def test_trade_on_water_values_earns_what_optimize_earns(sample):
    best_eur = hindsight_eur(*sample)
    assert hydrowind.trade(*sample, day_end="water_values").profit_eur == pytest.approx(best_eur, abs=0.05)
    daily = hydrowind.trade(*sample)
    assert daily.profit_eur + daily.day_end_cost_eur == pytest.approx(best_eur, abs=0.05)


@settings(max_examples=15)
@given(samples(steps=54, block=6))
def test_no_gate_leaves_the_next_without_a_schedule(sample):
    """Both studies audit their whole schedule, so it is enough that they finish."""
    assert np.isfinite(hydrowind.trade(*sample).profit_eur)
    result = hydrowind.backtest(*sample, gap=0.5)  # the gap is that of the perfect-foresight run, which is not at issue
    if (cycles := sample.case["trade"].get("cycles_per_day")) is not None:
        plant = sample.case["storage"]
        most_mwh = cycles * ZONE_OF_LEVEL[plant["kind"]](plant)["capacity_mwh"]
        for run, _ in result.runs().values():
            sold_mwh = run.schedule["power_mw"].clip(lower=0).groupby(run.schedule.index.date).sum()
            assert (sold_mwh <= most_mwh + 1e-5).all()


@settings(max_examples=25)
@given(samples(budget=False, steps=72, block=6, deviations=False))
def test_a_perfect_forecast_comes_near_optimize_and_delivers_its_bids(sample):
    """Water values lie on a grid of levels, which can cost a plant with a minimum load a tenth of `span_eur`."""
    sample.case["storage"]["final_level"] = "free"
    result = hydrowind.backtest(*sample, forecast="perfect", gap=0)
    best_eur = result.hindsight_independent.profit_eur
    assert best_eur - 0.1 * span_eur(*sample) <= result.independent.profit_eur <= best_eur + 0.01
    assert result.independent.energy_mwh["undelivered"] < 1e-4


@settings(max_examples=4)
@given(batteries(), st.lists(figures(0, 120, 10), min_size=6, max_size=6), figures(1, 12))
def test_the_first_year_of_value_earns_what_optimize_earns(plant, prices, limit_mw):
    life = {"years": 1, "fade_per_cycle": 0, "calendar_fade_per_year": 0}
    case = {"storage": plant | {"final_level": "free"}, "connection": {"export_limit_mw": limit_mw}, "life": life}
    frame = series(np.tile(np.repeat(prices, 4), 365), "2025-01-01")
    valued = hydrowind.value(case, frame, runner=hydrowind.Runner(workers=1))
    assert valued.years["margin_eur"].iloc[0] == pytest.approx(
        hydrowind.optimize(case, frame).profit_eur, rel=0.01, abs=1
    )


class Thresholds:
    def bid(self, info, state):
        return hydrowind.BidCurves(*(np.tile(row, (info.traded_steps, 1)) for row in ([-np.inf, 20, 80], [-1, 0, 1])))


def test_a_policy_of_the_users_own_is_backtested_and_planned():
    frame = series([10] + [50] * 22 + [90])
    result = hydrowind.backtest(battery(), frame, bids=Thresholds())
    assert (result.independent.profit_eur, result.summary()["bids"]) == (80, "Thresholds")
    moment = "2025-01-05T11:00"
    telemetry = pd.DataFrame({"time": [moment], "level_mwh": [0.0]})
    planned = hydrowind.plan(
        battery({"plan": {"step_minutes": 60}}), frame, bids=Thresholds(), at=moment, telemetry=telemetry
    )
    assert planned.bids.groupby("side")["price_eur_mwh"].unique().map(list).to_dict() == {"buy": [19.99], "sell": [80]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda curves: 3, "must return BidCurves, not a int"),
        (lambda curves: hydrowind.BidCurves.fixed([1.0]), "a row for each of the 24 steps"),
        (lambda curves: replace(curves, position_mw=-curves.position_mw), "row 0, the position falls"),
    ],
)
def test_a_curve_that_cannot_be_bid_is_refused(change, message):
    class Faulty(Thresholds):
        def bid(self, info, state):
            return change(super().bid(info, state))

    with pytest.raises(hydrowind.InputError, match=message):
        hydrowind.backtest(battery(), series([50] * 24), bids=Faulty())
