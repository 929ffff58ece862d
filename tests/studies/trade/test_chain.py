"""The chain of gates on days worked by hand."""

import numpy as np
import pandas as pd
import pytest

from hydrowind import InfeasibleError, InputError, optimize
from hydrowind.studies.trade import trade, trade_business_cases, trade_topologies
from tests.support import battery, cents, hydro, series, with_wind

WIND = {"wind": {"capacity_mw": 10}}


def day(base=50.0, **hours):
    """A day's hourly values: `base`, except as in h7=10."""
    values = np.full(24, float(base))
    for hour, value in hours.items():
        values[int(hour[1:])] = value
    return values


def traded(result, market):
    rows = result.ledger[result.ledger["market"] == market]
    return {time.hour: pytest.approx(mwh) for time, mwh in rows["quantity"].groupby(level=0).sum().items()}


def test_an_auction_trades_the_difference_and_missing_ones_are_counted():
    first = day(h2=10, h20=90)
    result = trade(battery(), series([*first, *first], intraday_1_price=[*day(h3=30, h20=90), *day(np.nan)]))
    assert traded(result, "intraday_1") == {2: 1, 3: -1}
    assert (result.cash_eur["day_ahead"], result.cash_eur["intraday_1"]) == (cents(160), cents(20))
    counts = {market: (gate["held"], gate["skipped"]) for market, gate in result.gates.items()}
    assert counts == {
        "day_ahead": (2, 0),
        "intraday_1": (1, 1),
        "intraday_2": (0, 2),
        "intraday_3": (0, 2),
        "continuous": (0, 58),
    }


def test_a_late_gate_keeps_past_steps_and_the_level_they_left():
    frame = series(day(h2=10, h20=90), intraday_3_price=day(h5=-500, h6=500, h14=80, h20=60))
    result = trade(battery(charge_efficiency=1, final_level=0, final_level_exact=True), frame)
    assert min(traded(result, "intraday_3")) >= 12
    # It sells at 80 instead, and buys at 50 what it owes at 20:00.
    assert result.cash_eur["intraday_3"] == cents(30)


def test_a_step_without_a_price_is_not_traded():
    result = trade(battery(), series(day(h2=10, h20=90), intraday_1_price=day(h2=np.nan, h20=np.nan, h22=np.nan)))
    assert result.gates["intraday_1"] == {"held": 1, "traded": 0, "skipped": 0, "sold_mwh": 0, "bought_mwh": 0}


@pytest.mark.parametrize(("spread", "cap", "profit"), [(0, 5, 10), (4, 5, 6), (4, 0.25, 1.5), (10.1, 5, 0)])
def test_continuous_trading_pays_a_spread_within_one_cap_for_all_rounds(spread, cap, profit):
    case = battery({"trade": {"continuous": {"spread_eur_mwh": spread, "max_volume_mw": cap}}})
    assert trade(case, series(day(), continuous_price=day(h1=60))).cash_eur["continuous"] == cents(profit)


def test_the_level_carries_and_a_longer_view_holds_energy_overnight():
    prices = np.tile(day(h0=90, h23=10), 3)
    assert trade(battery(), series(prices)).profit_eur == cents(0)
    result = trade(battery({"trade": {"day_ahead_days": 2}}), series(prices))
    assert result.profit_eur == cents(160)
    assert result.schedule["level_mwh"].iloc[[23, 47, 71]].tolist() == [1, 1, 0]


def test_one_day_ahead_gate_equals_optimize():
    frame = series(np.random.default_rng(1).uniform(0, 100, 24).round(2))
    result = trade("torrejon", frame.assign(surplus_price=0, deficit_price=0, wind_forecast_mw=0, wind_actual_mw=0))
    assert result.profit_eur == cents(optimize("torrejon", frame).profit_eur)


@pytest.mark.parametrize("days", [1, 2, 3])
def test_the_cycle_budget_holds_over_all_gates_and_days(days):
    rng = np.random.default_rng(days)
    prices = {f"intraday_{n}_price": rng.uniform(0, 100, 96) for n in (1, 2, 3)}
    case = battery({"trade": {"cycles_per_day": 1.5, "day_ahead_days": days}})
    assert trade(case, series(rng.uniform(0, 100, 96), **prices)).cycles == pytest.approx(6)


def test_a_margin_never_steers_a_gate_into_a_loss():
    frame = series(day(h2=10, h20=90), intraday_1_price=day(h2=10))
    result = trade(battery({"trade": {"min_margin_eur_mwh": 60}}), frame)
    assert (result.cash_eur["day_ahead"], result.cash_eur["intraday_1"]) == (cents(80), 0)


@pytest.mark.parametrize(("detect", "burns"), [(True, False), (False, True)])
def test_an_hourly_product_has_one_quantity(detect, burns):
    case = battery({"trade": {"detect_hourly_products": detect}}, charge_efficiency=0.8, initial_mwh=1)
    frame = series(np.repeat(day(500, h0=-100), 4), minutes=15)
    assert (trade(case, frame).profit_eur > 0) == burns


def test_what_no_gate_traded_is_imbalance_and_the_gain_is_against_the_farm_alone():
    prices = day(h2=10, h20=90)
    frame = with_wind(prices, day(4), day(4, h5=7, h6=2), surplus=prices - 5, deficit=prices + 8)
    result = trade(battery(WIND), frame)
    assert result.cash_eur["imbalance"] == cents(3 * 45 - 2 * 58)
    assert result.profit_without_storage_eur == cents(4 * 1200 + 19)
    assert result.gain_eur == cents(80)


def test_a_gate_learns_from_the_error_it_has_seen_and_from_no_later_one():
    frame = with_wind(day(), day(4), day(4, h9=8, h10=0, h11=0), intraday_3_price=day())
    result = trade(battery({**WIND, "trade": {"forecast_half_life_hours": 3}}), frame)
    sold = traded(result, "intraday_3")
    assert (sold[12], sold[15], sold[18]) == (2, 1, 0.5)


def test_an_intraday_forecast_is_traded_at_the_first_intraday_gate():
    frame = with_wind(day(), day(4), day(4, h9=6), intraday_1_price=day(40), wind_intraday_forecast_mw=day(4, h9=6))
    result = trade(battery(WIND), frame)
    assert (result.cash_eur["intraday_1"], result.cash_eur["imbalance"]) == (cents(80), 0)


def test_an_isolated_storage_takes_only_the_output_that_came():
    prices = day(h2=10, h20=90)
    frame = with_wind(prices, day(0, h2=1), day(0, h2=0.25), deficit=prices + 10)
    result = trade(battery({**WIND, "trade": {"topology": "grid_isolated"}}), frame)
    assert result.energy_mwh["pumped_from_grid"] == 0
    assert result.energy_mwh["generated"] == pytest.approx(0.25)
    assert result.profit_eur == cents(90 - 0.75 * 100)


def test_reserve_and_rental_are_paid_by_the_hour_and_bind_later_gates():
    tenant = {"name": "shop", "bid_eur_mwh_hour": 90, "request_mwh": 2, "hours": [[8, 10]]}
    case = battery({"trade": {"rental": {"tenants": [tenant]}}}, power_mw=4, capacity_mwh=8)
    columns = {"reserve_down_price": day(np.nan, h8=20), "intraday_1_price": day(500, h8=0, h9=0, h10=499)}
    result = trade(case, series(np.repeat(day(), 4), minutes=15, **{k: np.repeat(v, 4) for k, v in columns.items()}))
    assert result.cash_eur["rental"] == cents(2 * 2 * 90)
    # The tenant has 1 MW of the 4. Discharging at 3 MW, the battery can go down by 6.
    assert result.cash_eur["reserve_down"] == cents(6 * 20)
    assert result.schedule["power_mw"].iloc[32:40].tolist() == pytest.approx([3] * 4 + [-3] * 4)
    assert result.synthetic == ["shop_request_mwh"]


def test_room_kept_for_reserve_is_no_leave_to_curtail_below_the_floor():
    tables = {**WIND, "connection": {"export_limit_mw": 3}, "curtailment": {"floor_mw": 2}}
    more = {"reserve_up_price": day(np.nan, h5=100), "intraday_1_price": day(h5=-100)}
    result = trade(battery(tables, capacity_mwh=4), with_wind(day(), day(2), day(2), **more))
    assert result.schedule["reserve_up_mw"].iloc[5] == pytest.approx(2)
    assert result.energy_mwh["curtailed"] == pytest.approx(0)


def test_the_single_band_pays_both_directions():
    result = trade(hydro(turbine_min_mw=4), series(day(0), reserve_price=day(10)))
    assert result.cash_eur["reserve_up"] + result.cash_eur["reserve_down"] == cents(24 * 6 * 10)


def test_reserve_without_prices_needs_leave_to_use_stand_ins():
    tables = {"trade": {"reserve": {"enabled": True}}}
    with pytest.raises(InputError, match="reserve_up_price"):
        trade(battery(tables), series(day()))
    result = trade(battery(tables | {"data": {"stand_in": True}}), series(day()))
    assert result.synthetic == ["reserve_up_price", "reserve_down_price"]


def test_invented_prices_are_labelled_and_repeat():
    def run(state):
        return trade(battery({"trade": {"continuous": {"invent_prices": True, "random_state": state}}}), series(day()))

    assert run(1).synthetic == ["continuous_price"]
    assert run(1).profit_eur == run(1).profit_eur != run(2).profit_eur


def test_another_calendar():
    gates = [{"market": "day_ahead", "closes": "11:00"}, {"market": "evening", "closes": "17:30"}]
    result = trade(battery({"trade": {"gates": gates}}), series(day(), evening_price=day(h4=70)))
    assert result.cash_eur == {"day_ahead": 0, "evening": cents(20), "imbalance": 0, "tolls": 0}
    assert set(result.ledger["gate_closes"]) == {"2025-01-05T17:30+01:00"}


def test_a_final_level_is_approached_day_by_day_but_must_be_reached():
    case = battery(capacity_mwh=40, final_level=40)
    result = trade(case, series([50] * 48))
    assert result.schedule["level_mwh"].iloc[[23, 47]].tolist() == pytest.approx([24, 40])
    with pytest.raises(InfeasibleError, match="30"):
        trade(case, series([50] * 30))


def test_a_day_ends_where_the_next_days_limits_can_still_be_met():
    limits = [{"start": "2025-01-07T01:00", "end": "2025-01-07T02:00", "min_mwh": 3}]
    result = trade(battery(capacity_mwh=4, limits=limits), series([50] * 48))
    assert result.schedule["level_mwh"].iloc[[23, 24]].tolist() == pytest.approx([2, 3])


@pytest.mark.parametrize(("start", "hours", "rounds"), [("2025-03-30", 23, 28), ("2025-10-26", 25, 30)])
def test_clock_change_days(start, hours, rounds):
    prices = np.arange(hours, dtype=float)
    result = trade(battery(), series(prices, start, continuous_price=prices))
    assert (result.profit_eur, result.gates["continuous"]["held"]) == (cents(hours - 1), rounds)


def sunny(prices, output, **more):
    frame = with_wind(prices, output, output, **more)
    return frame.rename(columns=lambda name: name.replace("wind", "solar"))


def test_the_topologies_on_the_same_prices():
    case = battery({"solar": {"capacity_mw": 1}, "curtailment": {}})
    table = trade_topologies(case, sunny(day(h12=-20, h20=90), day(0, h12=0.5)))
    gains = {row["topology"]: row["gain_eur"] for row in table.rows}
    assert gains == pytest.approx({"stand_alone": 110, "flexible": 110, "generation_first": 100, "grid_isolated": 45})


def test_business_cases_grow_with_each_service_and_solar_adds_nothing_behind_an_ample_connection():
    rng = np.random.default_rng(5)
    frame = sunny(rng.uniform(-10, 30, 24), day(0, h11=200, h12=250), reserve_price=rng.uniform(0, 6, 24))
    table = trade_business_cases("battery-markets", frame, solar_mw=[0, 250]).tables()["business_cases"]
    gain = table.pivot_table("gain_eur", ["c_rate", "solar_mw"], "business_case")
    assert (gain["markets"] < gain["with_reserve"]).all()
    assert (gain["with_reserve"] < gain["with_rental"]).all()
    assert (gain.loc[0.5] < gain.loc[1.0]).all(axis=None)
    pd.testing.assert_frame_equal(gain.xs(0.0, level=1), gain.xs(250.0, level=1), rtol=1e-5)


@pytest.mark.parametrize(("asked", "used"), [("auto", "dp"), ("milp", "milp")])
def test_the_summary_names_the_solver(asked, used):
    assert trade(battery(), series([10, 50] * 12), solver=asked).summary()["solver"] == used
