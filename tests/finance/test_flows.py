"""Hand-worked cash flows."""

import numpy as np
import pytest

from hydrowind.case.finance import Finance
from hydrowind.case.sizing import Size
from hydrowind.finance.appraisal import Appraisal
from hydrowind.finance.flows import Earnings
from hydrowind.finance.measures import irr, payback_years
from hydrowind.finance.tax import depreciation_shares, tax_eur


def life(margins, **more):
    ones = np.ones(len(margins))
    rest = {"purchases_eur": 30 * ones, "discharged_mwh": 2 * ones, "running_share": ones, "firm_mw": ones}
    return Earnings(np.array(margins, dtype=float), **(rest | more))


def appraise(*lives, **keys):
    return Appraisal(Finance(**{"discount_rate": 0, "tax_rate": 0} | keys), Size(2, 10, 3), lives)


def column(appraisal, name):
    return pytest.approx(appraisal.table[f"{name}_eur"].tolist())


def test_depreciation():
    assert depreciation_shares("declining", 5).tolist() == pytest.approx([0.4, 0.24, 0.144, 0.108, 0.108])
    assert depreciation_shares("sum_of_digits", 3).tolist() == pytest.approx([3 / 6, 2 / 6, 1 / 6])
    for method in ("straight_line", "sum_of_digits", "declining"):
        assert [depreciation_shares(method, years).sum() for years in (1, 2, 3, 40)] == pytest.approx([1] * 4)


def test_tax_on_losses():
    profit = np.array([-100.0, 60, 60, -10, 50])
    assert tax_eur(profit, 0.5, "refund").tolist() == [-50, 30, 30, -5, 25]
    assert tax_eur(profit, 0.5, "no_relief").tolist() == [0, 30, 30, 0, 25]
    assert tax_eur(profit, 0.5, "carry_forward").tolist() == [0, 0, 10, 0, 20]


@pytest.mark.parametrize(
    ("flows", "rate"),
    [
        ([-100, 110], 0.1),
        ([-100, 0, 25], -0.5),
        ([-100, 230, -132], 0.2),
        ([-1, 1000], 999),
        ([-100, 110, 0, 1e-13], 0.1),
    ],
)
def test_irr(flows, rate):
    assert irr(np.array(flows, dtype=float)) == pytest.approx(rate)


@pytest.mark.parametrize("flows", [[-100, -5, -5], [0, 5, 5], [0, 0, 0], [-100, 0, 0], [-100, 150, -100]])
def test_no_irr(flows):
    assert irr(np.array(flows, dtype=float)) is None


def test_payback_is_the_last_crossing():
    assert payback_years(np.array([-100.0, 120, -60, 80])) == 2.5
    assert payback_years(np.array([0.0, 5])) == 0


def test_capital_follows_the_size_and_a_grant_is_not_depreciated():
    costs = {"energy_cost_eur_mwh": 10, "power_cost_eur_mw": 20, "pump_cost_eur_mw": 10, "fixed_cost_eur": 30}
    result = appraise(
        life([100, 100]), **costs, grant_share=0.2, grant_eur=10, tax_rate=0.5, operating_cost_eur_mw_year=2
    )
    assert column(result, "depreciation") == [0, -75, -75]
    assert column(result, "free_cash_flow") == [-150, 85.5, 85.5]


def test_inflation_lifts_earnings_but_not_depreciation():
    result = appraise(life([100, 100]), fixed_cost_eur=100, inflation=0.1, tax_rate=0.5, operating_cost_eur_year=20)
    assert column(result, "free_cash_flow") == [-100, 88 - 19, 96.8 - 23.4]


def test_replacement_and_residual_value():
    keys = {"energy_cost_eur_mwh": 30, "cost_decline_per_year": 0.5}
    result = appraise(life([100] * 4, replacement_years=(3,)), **keys)
    assert column(result, "investment") == [-300, 0, 0, -37.5, 0]
    assert column(result, "depreciation") == [0, -100, -100, -100, -12.5]
    assert column(result, "residual_value") == [0, 0, 0, 0, 25]
    worn = appraise(life([100] * 2, worn_out=True), **keys, power_cost_eur_mw=30, depreciation_years=6)
    assert column(worn, "depreciation") == [0, -60, -260]
    assert column(worn, "residual_value") == [0, 0, 40]


def test_a_sale_above_book_value_is_taxed():
    result = appraise(life([25]), fixed_cost_eur=100, depreciation_years=4, residual_value_eur=95, tax_rate=0.5)
    assert column(result, "tax") == [0, -10]


def test_incomes_stop_with_their_term_and_with_the_plant():
    income = {"rent": {"eur": [10, 20], "growth": 0.5}, "lease": {"eur": -1, "years": 1}}
    result = appraise(
        life([0] * 4, running_share=np.array([1, 1, 1, 0.5])),
        income=income,
        capacity={"price_eur_mw_year": 7, "years": 2},
    )
    assert column(result, "other_income") == [0, 9, 20, 30, 22.5]
    assert column(result, "capacity") == [0, 7, 7, 0, 0]


def test_selling_at_the_levelised_cost_breaks_even_before_tax():
    keys = {"fixed_cost_eur": 500, "operating_cost_share": 0.04, "discount_rate": 0.08, "inflation": 0.03}
    cost = appraise(life([0] * 5), **keys).levelised_cost_eur_mwh
    assert appraise(life([2 * cost - 30] * 5), **keys).npv_eur == pytest.approx(0, abs=1e-9)
    assert appraise(life([0] * 5), fixed_cost_eur=500).levelised_cost_eur_mwh == pytest.approx(65)


def test_each_path_is_taxed_alone():
    result = appraise(life([100]), life([-100, 0]), tax_rate=0.5)
    assert (result.npvs_eur.tolist(), result.npv_eur) == ([50, -100], -25)


def test_break_evens_that_do_not_exist():
    free = appraise(life([70])).break_even()
    assert (free["capital_cost_eur"], free["cost_cut"], free["yearly_payment_eur"]) == (pytest.approx(70), None, None)
    hopeless = appraise(life([-5]), fixed_cost_eur=10, cost_year=2025, cost_decline_per_year=0.1).break_even()
    assert (hopeless["capital_cost_eur"], hopeless["year"]) == (None, None)
    assert hopeless["yearly_payment_eur"] == pytest.approx(15)


def test_sensitivities_are_ranked_by_swing():
    first, second, *_ = appraise(life([100]), fixed_cost_eur=50).sensitivities()
    assert (first["input"], first["down_npv_eur"], first["up_npv_eur"]) == ("market revenue", 30, 70)
    assert (second["input"], second["down_npv_eur"], second["up_npv_eur"]) == ("capital cost", 60, 40)
