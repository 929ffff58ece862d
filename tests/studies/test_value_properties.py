"""What must hold of any investment. Two days stand for each year."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrowind import Runner, backtest, load_case, trade, value
from tests.support import battery, series

ALONE = Runner(workers=1)
FURTHER = {"intraday_1": ["intraday_1_price"], "intraday_2": ["intraday_2_price"]}
RESERVE = ["reserve_up_price", "reserve_down_price"]

pytestmark = pytest.mark.usefixtures("short_years")


def some(*values):
    return st.sampled_from(values)


FINANCE = st.fixed_dictionaries(
    {
        "discount_rate": some(0, 0.07, 0.15),
        "inflation": some(0, 0.03),
        "tax_rate": some(0, 0.25),
        "tax_losses": some("carry_forward", "refund", "no_relief"),
        "depreciation": some("straight_line", "sum_of_digits", "declining"),
        "energy_cost_eur_mwh": some(10, 300, 5000),
        "power_cost_eur_mw": some(0, 100),
        "cost_cut": some(0, 0.3, -0.2),
        "grant_share": some(0, 0.2),
        "operating_cost_share": some(0, 0.03),
        "construction_years": some(0, 2),
        "cost_decline_per_year": some(0, 0.1),
        "capacity": st.fixed_dictionaries(
            {"price_eur_mw_year": some(0, 40), "years": some(2, 9), "indexed": st.booleans()}
        ),
    }
)
LIFE = st.fixed_dictionaries(
    {"years": some(3, 6), "fade_per_cycle": some(0, 1e-4, 5e-4), "replace": st.booleans()},
    optional={"augment_at_capacity_share": some(0.9)},
)


def markets(seed, noise):
    rng = np.random.default_rng(seed)
    price = np.repeat(rng.uniform(0, 100, 16), 3).round()
    intraday = {
        name: price + rng.normal(0, each, 48).round(2) for (name,), each in zip(FURTHER.values(), noise, strict=True)
    }
    return series(price, **intraday, **{name: rng.uniform(0, 15, 48).round() for name in RESERVE})


def plant(finance, life):
    return load_case(
        battery(
            {"finance": finance, "life": life, "trade": {"reserve": {"backing_hours": 0}}},
            capacity_mwh=2,
            charge_efficiency=0.95,
        )
    )


def traded(case, frame):
    """As if its two days were a year, so that what the markets add is of the size of the life's own margin."""
    result = trade(case, frame)
    for steps_eur in (result.revenue_steps_eur, result.energy_revenue_steps_eur):
        for market in steps_eur:
            steps_eur[market] *= 2 / 365
    return result


@settings(max_examples=8)
@given(FINANCE, LIFE, st.integers(0, 99), st.tuples(some(3, 30), some(3, 30)), st.booleans())
def test_a_further_market_never_lowers_the_npv(finance, life, seed, noise, with_reserve):
    case, frame, names = plant(finance, life), markets(seed, noise), ["day_ahead_price"]
    npvs_eur = [value(case, frame[names], runner=ALONE).npv_eur]
    for more in [RESERVE] * with_reserve + list(FURTHER.values()):
        names = names + more
        npvs_eur.append(value(case, frame, trade=traded(case, frame[names]), runner=ALONE).npv_eur)
    assert np.diff(npvs_eur).min() >= -1e-6


@settings(max_examples=6)
@given(FINANCE, LIFE, st.integers(0, 99), some(0.001, 0.1, 1))
def test_nor_does_reserve_that_takes_capacity_from_the_later_gates(finance, life, seed, price_factor):
    case, frame = plant(finance, life), markets(seed, (30, 30))
    frame[RESERVE] *= price_factor
    without, with_reserve = (
        value(case, frame, trade=traded(case, each), runner=ALONE) for each in (frame.drop(columns=RESERVE), frame)
    )
    assert with_reserve.npv_eur >= without.npv_eur - 1e-6


def test_reserve_that_earns_less_than_it_displaces_is_left_out():
    case, frame = plant({}, {"years": 2, "fade_per_cycle": 0}), markets(0, (30, 30))
    frame[RESERVE] *= 0.05
    energy, both = (traded(case, each) for each in (frame.drop(columns=RESERVE), frame))
    assert both.profit_eur < energy.profit_eur
    assert any(f"would have earned {energy.profit_eur - both.profit_eur:,.0f}" in note for note in both.notes)
    result = value(case, frame, trade=both, runner=ALONE)
    assert result.npv_eur == pytest.approx(value(case, frame, trade=energy, runner=ALONE).npv_eur)
    assert {each["market"]: each["traded"] for each in result.other_markets} == {
        "reserve": False,
        "intraday_1": True,
        "intraday_2": True,
    }


def put_back(result):
    """Each break-even that exists, as the keys that give it."""
    even, finance = result.break_even, result.case.finance
    payment = {"eur": even["yearly_payment_eur"], "years": finance.capacity.years, "indexed": finance.capacity.indexed}
    whole_eur = result.capital_cost_eur / (1 - finance.cost_cut)
    keys = {
        "cost_cut": {"cost_cut": even["cost_cut"]},
        "capital_cost_eur": {"cost_cut": 1 - (even["capital_cost_eur"] or 0) / whole_eur},
        "energy_cost_eur_mwh": {"energy_cost_eur_mwh": even["energy_cost_eur_mwh"]},
        "capacity_price_eur_mw_year": {"capacity.price_eur_mw_year": even["capacity_price_eur_mw_year"]},
        "yearly_payment_eur": {"income.contract": payment},
    }
    assert set(even) - set(keys) == {"year"}
    return [{f"finance.{key}": each for key, each in keys[name].items()} for name in keys if even[name] is not None]


@settings(max_examples=20)
@given(FINANCE, st.lists(some(-50, 0, 200, 900), min_size=1, max_size=6))
def test_each_break_even_gives_an_npv_of_zero(finance, sales_eur):
    case = plant(finance | {"results": [{"sales_eur": sales_eur}]}, {})
    changes = put_back(value(case))
    assert changes
    assert [value(load_case(case, keys)).npv_eur for keys in changes] == pytest.approx([0] * len(changes), abs=1e-4)


@settings(max_examples=4)
@given(FINANCE, LIFE, st.integers(0, 99))
def test_and_so_it_does_where_the_markets_worth_trading_change_with_it(finance, life, seed):
    case, frame = plant(finance, life | {"fade_per_cycle": 3e-4}), markets(seed, (20, 8))
    options = {"trade": traded(case, frame.drop(columns=RESERVE)), "runner": ALONE}
    changes = put_back(value(case, frame, **options))
    assert changes
    npvs_eur = [value(load_case(case, keys), frame, **options).npv_eur for keys in changes]
    assert npvs_eur == pytest.approx([0] * len(changes), abs=1e-4)


def test_a_further_market_in_a_backtest_adds_its_step_and_never_lowers_the_npv():
    frame = pd.concat([markets(seed, (15, 5)) for seed in range(3)]).set_axis(series(np.zeros(144)).index)
    case, npvs_eur = plant({"discount_rate": 0, "tax_rate": 0}, {"years": 2, "fade_per_cycle": 1e-5}), []
    for count in (1, 2, 3):
        tested = backtest(case, frame, markets=["day_ahead", "intraday", "reserve"][:count], start="2025-01-09")
        result = value(case, frame, backtest=tested, runner=ALONE)
        best_eur = np.cumsum([*tested.revenue_steps_eur.values()]).max()
        share = result.cash_flows.loc[1, "revenue_eur"] / result.years.loc[1, "margin_eur"]
        assert share == pytest.approx(best_eur / tested.hindsight_storage_profit_eur) == result.capture_rate
        npvs_eur.append(result.npv_eur)
    assert npvs_eur[0] <= npvs_eur[1] < npvs_eur[2]
    assert not any("wear the other markets cause" in note for note in result.notes)
