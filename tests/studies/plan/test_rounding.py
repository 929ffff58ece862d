"""Whatever is bid, the plant can deliver: checked from the bids alone, by arithmetic of the test's own."""

import numpy as np
import pytest

from tests.solvers.random_plants import plain_case
from tests.studies.plan.plans import all_cleared, day_prices, forecast, held_mw, moment, on_steps, planned, rows
from tests.support import battery, hydro


def levels_mwh(storage, power_mw, hours):
    if storage["kind"] == "battery":
        assert np.abs(power_mw).max() <= storage["power_mw"] + 1e-9
        store, into, out = storage, storage["charge_efficiency"], storage["discharge_efficiency"]
    else:
        generating = power_mw[power_mw > 0]
        assert (
            (generating >= storage["turbine_min_mw"] - 1e-6) & (generating <= storage["turbine_max_mw"] + 1e-6)
        ).all()
        assert power_mw[power_mw < 0] == pytest.approx(-storage["pump_mw"])
        store, into, out = storage["upper"], storage["pump_efficiency"], storage["turbine_efficiency"]
    return store, store["initial_mwh"] - np.cumsum(np.where(power_mw > 0, power_mw / out, power_mw * into)) * hours


@pytest.mark.parametrize("seed", range(30))
def test_cleared_bids_can_be_followed_within_every_limit(seed):
    rng = np.random.default_rng(seed)
    case, step_mw = plain_case(rng), float(rng.choice([0.1, 0.1, 0.4, 1]))
    storage = case["storage"]
    case = {"storage": storage, "tolls": case["tolls"], "plan": {"power_step_mw": step_mw, "step_minutes": 60}}
    series, level_mwh = forecast(np.round(rng.normal(50, 40, 24), 2)), storage.get("upper", storage)["initial_mwh"]
    result = planned(case, series, level_mwh)
    assert on_steps(result.bids["power_mw"], step_mw)
    assert on_steps(result.bids["price_eur_mwh"], 0.01)

    positions = all_cleared(result)
    later = planned(case, series, level_mwh, at=moment("14:30", -1), positions=positions)
    power_mw = held_mw(later, series.index)
    assert power_mw == pytest.approx(positions["position_mw"], abs=step_mw / 2 + 1e-9)
    store, level = levels_mwh(storage, power_mw, 1.0)
    assert store["min_mwh"] - 1e-4 <= level.min() <= level.max() <= store["capacity_mwh"] + 1e-4
    assert level == pytest.approx(result.schedule["level_mwh"], abs=1e-4)
    assert later.profit_eur >= result.profit_eur - 1e-6 or storage["final_level_exact"]


def test_a_remainder_leaves_room_for_the_fixed_pump():
    """The best sale is 4.84 MW. The nearest step, 4.8, would leave the pump's 4.84 MWh no room."""
    case = hydro({"plan": {"step_minutes": 60}}, turbine_min_mw=2, pump_mw=5.5, pump_efficiency=0.88)
    case["storage"] |= {"upper": {"capacity_mwh": 20}, "final_level": 19.9, "final_level_price_eur_mwh": 100}
    result = planned(case, forecast(day_prices(95, h1=99, h2=-50)), 20)
    assert result.bids["power_mw"].tolist() == [4.9, -5.5]


def test_a_fixed_pump_between_two_steps_is_bid_on_one_and_run_as_it_is():
    case = hydro(turbine_min_mw=4.04, pump_mw=6.04, upper={"capacity_mwh": 6.04})
    series = forecast(day_prices(h3=10, h20=90))
    result = planned(case, series)
    assert set(result.bids.query("side == 'buy'")["power_mw"]) == {-6.0}
    assert result.bids.query("side == 'sell'")["power_mw"].min() >= 4.1
    later = planned(case, series, at=moment("14:30", -1), positions=all_cleared(result))
    assert later.setpoints["power_mw"].min() == -6.04


def position_at(bids, price):
    accepted = bids[np.where(bids["side"] == "sell", bids["price_eur_mwh"] <= price, bids["price_eur_mwh"] >= price)]
    return accepted["power_mw"].groupby("time").sum()


@pytest.mark.parametrize(
    ("case", "allowed"),
    [
        (battery(power_mw=5.25, capacity_mwh=20, charge_efficiency=0.9), lambda mw: mw.abs() <= 5.2 + 1e-9),
        (
            hydro(
                turbine_min_mw=4.04, pump_mw=6, pump_efficiency=0.8, upper={"capacity_mwh": 40}, final_level="initial"
            ),
            lambda mw: mw.round(6).isin([-6, 0]) | mw.between(4.1 - 1e-9, 10 + 1e-9),
        ),
    ],
)
def test_curves_clear_to_operating_points_at_any_price(case, allowed):
    prices = 60 + 40 * np.sin(np.arange(48) * np.pi / 12)
    result = planned(case, forecast(prices), 10, bids="curves")
    bids = result.bids
    assert on_steps(bids["power_mw"], 0.1)
    for price in [-500, *np.arange(0, 130, 3.7), *bids["price_eur_mwh"].iloc[::10], 4000]:
        assert allowed(position_at(bids, price)).all()
    morning = moment("02:00")
    assert position_at(bids, -500)[morning] < 0 < position_at(bids, 4000)[morning]
    peak, trough = (position_at(bids, prices[hour])[moment(f"{hour}:00")] for hour in (6, 18))
    assert trough < 0 < peak


def test_curves_trade_around_what_has_cleared():
    positions = rows("position_mw", ("20:00", "21:00", 3))
    case, series = battery(power_mw=4, capacity_mwh=40), forecast(day_prices(h3=10, h20=90))
    bids = planned(case, series, 20, at=moment("14:30", -1), positions=positions, bids="curves").bids
    totals = bids.loc[[moment("20:00")]].groupby("side")["power_mw"].sum()
    assert totals.to_dict() == pytest.approx({"buy": -7, "sell": 1})
