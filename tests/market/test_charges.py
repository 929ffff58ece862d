"""Tolls, charges on sales and the hydro levy: each worked by hand, and weighed alike by every solver and study."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrowind import InputError, Runner, backtest, compare, load_case, optimize, plan, trade, value
from hydrowind.schedule.charges import toll_rates
from tests.solvers.random_plants import featured_problem
from tests.solvers.test_agreement import assert_solvers_agree
from tests.support import battery, cents, hydro, series, with_wind

SOLVERS = pytest.mark.parametrize("solver", ["dp", "milp"])
LEVY = {"hydro_levy_share": 0.255, "pumped_levy_share": 0.0255}
PUMPED = {"pump_mw": 10, "upper": {"capacity_mwh": 20}}


def terms(result):
    return {name: eur for name, eur in result.cash_eur.items() if eur}


@SOLVERS
def test_the_charge_is_on_gross_sales_and_widens_the_spread_that_a_cycle_needs(solver):
    """Buying at 95 to sell at 99 would leave 92.07."""
    result = optimize(battery({"tolls": {"sales_share": 0.07}}), series([40, 100, 95, 99]), solver=solver)
    assert result.schedule["power_mw"].tolist() == [-1, 1, 0, 0]
    assert terms(result) == cents({"storage_market": 60, "sales_charge": -7})
    assert result.bound_eur == cents(53)


@SOLVERS
def test_a_sale_at_a_negative_price_earns_no_refund(solver):
    case = battery({"tolls": {"sales_share": 0.5}}, initial_mwh=1)
    assert terms(optimize(case, series([-10, -50]), solver=solver)) == cents({"storage_market": 40})
    assert terms(optimize(case, series([-10, -8]), solver=solver)) == {}


def test_charges_that_are_not_optimized_are_subtracted_afterwards():
    result = optimize(battery({"tolls": {"sales_share": 0.07, "optimize": False}}), series([95, 100]))
    assert terms(result) == cents({"storage_market": 5, "sales_charge": -7})
    assert any("subtracted afterwards" in note for note in result.notes)


@SOLVERS
def test_rates_change_by_date(solver):
    """The sale waits for 90 untaxed, since 100 leaves 100 - 20 - 4. The toll on charging is half of 4."""
    dear = {"start": "2025-01-06", "end": "2025-01-06T02:00", "sales_share": 0.2, "generation_eur_mwh": 4}
    case = battery({"tolls": {"generation_eur_mwh": 1, "pumping_share": 0.5, "periods": [dear]}})
    result = optimize(case, series([10, 100, 90]), solver=solver)
    assert result.schedule["power_mw"].tolist() == [-1, 0, 1]
    assert terms(result) == cents({"storage_market": 80, "tolls": -3})


def test_energy_that_compensates_counts_as_sold_at_the_day_ahead_price():
    """The battery covers a deficit that costs 80, in an hour priced at 50."""
    frame = with_wind([50], [5], [4], deficit=[80])
    case = battery({"wind": {"capacity_mw": 9}, "tolls": {"sales_share": 0.1}}, initial_mwh=1, final_level="free")
    result = compare(case, frame)
    assert result.independent.cash_eur["sales_charge"] == result.combined.cash_eur["sales_charge"] == cents(-5)
    assert result.gain_eur == cents(30)


def test_a_plant_without_a_pump_pays_the_whole_levy():
    assert terms(optimize(hydro({"tolls": LEVY}), series([100]))) == cents({"storage_market": 1000, "hydro_levy": -255})


def test_a_plant_without_inflow_pays_the_reduced_levy():
    result = optimize(hydro({"tolls": LEVY}, **PUMPED), series([10, 100]))
    assert terms(result) == cents({"storage_market": 900, "hydro_levy": -25.5})


def test_a_mixed_plant_splits_its_sales_by_energy_in_each_year():
    """In 2024 it pumps 10 MWh and sells 20 for 1,800, of which 7 MWh count as pumped: 13/20 pay the whole rate.

    In 2025 it pumps 20 MWh and sells 10, so all count as pumped.
    """
    frame = series([10, 100, 80, 1, 2, 100], "2024-12-31T21:00", upper_inflow_mw=[10, 0, 0, 0, 0, 0])
    result = optimize(hydro({"tolls": LEVY}, **PUMPED, final_level=10), frame)
    assert result.schedule["power_mw"].tolist() == [-10, 10, 10, -10, -10, 10]
    levy_eur = 1800 * (0.255 * 13 + 0.0255 * 7) / 20 + 1000 * 0.0255
    assert result.cash_eur["hydro_levy"] == cents(-0.0255 * 2800)
    assert result.cash_eur["hydro_levy"] + result.cash_eur["inflow_levy"] == cents(-levy_eur)


def rates_on(day, case, **keys):
    frame = pd.DataFrame(index=pd.date_range(day, periods=1, tz="Europe/Madrid"))
    rates = toll_rates(load_case(case, {f"tolls.{key}": each for key, each in keys.items()}), frame, 1.0)
    return [each[0] for each in (rates.generation_eur_mwh, rates.charging_eur_mwh, rates.sales_share, rates.levy_share)]


@pytest.mark.parametrize(
    ("day", "case", "keys", "expected"),
    [
        ("2015-06-01", "torrejon", {}, [0.5, 0.15, 0.07, 0.022]),
        ("2019-03-31T23:00", "torrejon", {}, [0.5, 0.15, 0, 0.0255]),
        ("2019-04-01T00:00", "torrejon", {}, [0.5, 0.15, 0.07, 0.0255]),
        ("2022-06-01", "torrejon", {}, [0, 0, 0, 0.0255]),
        ("2024-05-01", "torrejon", {}, [0, 0, 0.0525, 0.0255]),
        ("2030-01-01", "torrejon", {}, [0, 0, 0, 0.0255]),
        ("2025-01-01", "torrejon", {"hydro_levy_share": 0}, [0, 0, 0.07, 0]),
        ("2025-01-01", hydro(turbine_max_mw=50), {}, [0, 0, 0.07, 0.0204]),
        ("2025-01-01", hydro(turbine_max_mw=51), {}, [0, 0, 0.07, 0.255]),
        ("2025-01-01", "battery-wind", {}, [0, 0, 0.07, 0]),
        ("2025-01-01", "battery-wind", {"sales_share": 0}, [0, 0, 0, 0]),
        (
            "2025-07-01",
            "torrejon",
            {"periods": [{"start": "06-01", "end": "09-01", "sales_share": 0.1}]},
            [0, 0, 0.1, 0.0255],
        ),
    ],
)
def test_spains_rates(day, case, keys, expected):
    assert rates_on(day, case, rates="spain", **keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("tolls", "words"),
    [
        ({"sales_share": 7}, "tolls.sales_share"),
        ({"sales_share": 0.8, "hydro_levy_share": 0.2}, "take all of a sale"),
        ({"pumped_levy_share": 0.1}, "pumped_levy_share is above"),
        ({"periods": [{"start": "2025-01-01", "end": "2025-02-01"}]}, "give one or more"),
        ({"rates": "france"}, "spain"),
    ],
)
def test_bad_rates_are_refused(tolls, words):
    with pytest.raises(InputError, match=words):
        optimize(hydro({"tolls": tolls}, **PUMPED), series([10, 100], upper_inflow_mw=[1, 1]))


def test_torrejon_says_that_its_toll_is_of_2015():
    def is_noted(case, year):
        result = optimize(case, start=f"{year}-03-01", end=f"{year}-03-02")
        return sum("those of 2015" in note for note in result.notes)

    assert [is_noted("torrejon", 2015), is_noted("torrejon", 2025), is_noted("torrejon-today", 2025)] == [0, 1, 0]


def test_spains_charges_take_15_percent_of_torrejons_2025(real_data):
    prices = real_data / "tidy" / "spain-2025-prices.csv"
    free, charged = (
        optimize(case, prices).profit_eur for case in (load_case("torrejon", {"tolls": None}), "torrejon-today")
    )
    assert 1 - charged / free == pytest.approx(0.15, abs=0.005)
    assert optimize(load_case("torrejon", {"tolls.rates": "spain"}), prices).profit_eur == charged


def test_the_sales_of_each_market_count_at_its_own_price():
    """It sells at 100 day-ahead, buys that back at 60 intraday and sells at 130: receipts of 170."""
    price = [10, 100] + [50] * 22
    frame = series(price, intraday_1_price=[10, 60, 130] + [130] * 21)
    result = trade(battery({"tolls": {"sales_share": 0.1}}), frame)
    assert result.profit_eur == cents(160 - 17)
    assert result.cash_eur["sales_charge"] == cents(-17)


@pytest.mark.parametrize("solver", ["auto", "milp"])
def test_payments_for_reserve_are_sales_too(solver):
    frame = series([50] * 24, reserve_price=[10] * 24)
    gross, net = (
        trade(battery({"tolls": {"sales_share": share}}, capacity_mwh=8, initial_mwh=4), frame, solver=solver)
        for share in (0, 0.1)
    )
    assert gross.profit_eur > 0
    assert (net.profit_eur, net.cash_eur["sales_charge"]) == cents((0.9 * gross.profit_eur, -0.1 * gross.profit_eur))


@settings(max_examples=10)
@given(st.integers(0, 2**32).map(np.random.default_rng))
def test_the_solvers_agree_under_dated_charges(rng):
    case, frame = featured_problem(rng)
    period = {"start": frame.index[1].isoformat(), "end": frame.index[-1].isoformat()}
    case["tolls"] |= {"sales_share": 0.1, **LEVY, "periods": [period | {"sales_share": 0.4, "generation_eur_mwh": 9}]}
    assert_solvers_agree(case, frame)


@pytest.mark.parametrize("bids", ["curves", "fixed", "half_cycle"])
def test_every_study_leaves_out_the_cycle_that_the_charge_spoils(bids):
    """Each day has a cycle from 20 to 100, and one from 80 to 100 that a quarter of the sale spoils."""
    frame = series(np.tile(np.repeat([20, 100, 80, 100], 6), 4))
    case = battery({"tolls": {"sales_share": 0.25}})
    run = backtest(case, frame, bids=bids, forecast="perfect")
    for result in (run.independent, run.hindsight_independent, trade(case, frame)):
        assert (result.profit_eur, result.cash_eur["sales_charge"]) == cents((4 * 55, -4 * 25))
    at = frame.index[11]
    planned = plan(case, frame, at=at, bids=bids, telemetry=pd.DataFrame({"time": [at], "level_mwh": [0.0]}))
    assert planned.schedule["power_mw"].loc["2025-01-07"].clip(0).mean() * 24 == pytest.approx(
        1, abs=0.05
    )  # on 0.1 MW steps


@pytest.mark.parametrize("plant", [battery, partial(hydro, turbine_max_mw=1, pump_mw=1, upper={"capacity_mwh": 1})])
def test_each_year_of_a_life_pays_the_rates_of_its_own_dates(plant):
    """It sells 1 MWh at 100 on each of 365 days. The tax is 3.5 % in 2027, and ends with that year."""
    life = {"years": 2, **({"fade_per_cycle": 0, "calendar_fade_per_year": 0} if plant is battery else {})}
    case = plant({"tolls": {"rates": "spain"}, "life": life, "prices": {"first_year": 2027}})
    result = value(case, series(np.tile(np.repeat([20, 100], 12), 365), "2025-01-01"), runner=Runner(workers=1))
    assert result.cash_terms["sales_charge_eur"].tolist() == cents([-0.035 * 36_500, 0])
    levy_eur = 0 if plant is battery else 0.0204 * 36_500
    assert result.years["margin_eur"].tolist() == cents([365 * 80 - levy_eur - 0.035 * 36_500, 365 * 80 - levy_eur])
    assert any("secondary sources" in note for note in result.notes)
