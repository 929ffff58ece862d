"""Figures printed in three master's theses (Sevilla 2019, Comillas 2024, Complutense 2025), or worked from them."""

import numpy as np
import pytest

from hydrowind import load_case, size, value
from hydrowind.finance.measures import discount_factors, irr
from tests.support import battery


def near(eur, tolerance=0.05):
    return pytest.approx(eur, abs=tolerance)


def sevilla(**keys):
    return value(load_case("sevilla-2019", {key.replace("__", "."): each for key, each in keys.items()}))


def comillas(**keys):
    return value(load_case("comillas-2024", {f"finance.{key.replace('__', '.')}": each for key, each in keys.items()}))


@pytest.mark.parametrize(
    ("power_mw", "npv_eur", "irr_percent", "no_relief_npv_eur"),
    [
        (1, -702629.00, -12.58, -845451.53),
        (2, -678560.22, -11.37, -810200.02),
        (3, -683153.02, -10.89, -813163.96),
        (4, -697650.20, -10.68, -829333.72),
        (5, -715235.46, -10.52, -849620.96),
        (6, -733916.69, -10.38, -871369.45),
        (7, -753732.07, -10.27, -894630.16),
        (8, -773686.41, -10.17, -918076.14),
        (9, -793622.51, -10.07, -941497.80),
        (10, -815043.42, -10.02, -966899.23),
    ],
)
def test_sevilla_by_power(power_mw, npv_eur, irr_percent, no_relief_npv_eur):
    result = sevilla(storage__power_mw=power_mw)
    assert (result.npv_eur, 100 * result.irr) == (near(npv_eur), near(irr_percent, 0.005))
    assert sevilla(storage__power_mw=power_mw, finance__tax_losses="no_relief").npv_eur == near(no_relief_npv_eur)


def test_sevilla_by_cost_and_size():
    result = size("sevilla-2019")
    printed = {
        0.2: (-508198.91, -10.11), 0.25: (-465608.58, -9.69), 0.3: (-423018.25, -9.22), 0.4: (-337837.60, -8.07),
        0.5: (-252656.94, -6.51), 0.55: (-210066.61, -5.50), 0.6: (-167476.28, -4.26), 0.7: (-82295.62, -0.69),
        0.75: (-39705.30, 2.01), 0.8: (2885.03, 5.90), 0.9: (88065.69, 23.42),
    }  # fmt: skip
    for cut, (npv_eur, irr_percent) in printed.items():
        row = result.sizes.loc[(cut, 2, 10, 0)]
        assert (row["npv_eur"], 100 * row["irr"]) == (near(npv_eur, 0.02), near(irr_percent, 0.01))
    best = result.best_by_cost
    assert best["power_mw"].drop(0.2).tolist() == [2, 3, 3, 3, 3, 3, 3, 4, 4, 4, 6]
    assert best.loc[0.8, "npv_eur"] == near(18303.91)
    assert (result.earliest_break_even["power_mw"], result.earliest_break_even["cost_cut"]) == (4, near(0.7795, 5e-5))


def test_sevilla_cash_flows_and_payback():
    full, cheap = sevilla(), sevilla(finance__cost_cut=0.8)
    assert full.cash_flows["free_cash_flow_eur"].tolist() == near(
        [
            -1050000,
            54564.49,
            53157.12,
            51437.05,
            49537.21,
            47257.02,
            44813.87,
            42068.50,
            39203.90,
            35989.14,
            32675.42,
            45261.55,
        ],
        0.02,
    )
    assert cheap.cash_flows["free_cash_flow_eur"].tolist() == near(
        [
            -210000,
            35764.49,
            34357.12,
            32637.05,
            30737.21,
            28457.02,
            26013.87,
            23268.50,
            20403.90,
            17189.14,
            13875.42,
            13661.55,
        ],
        0.02,
    )
    assert (full.payback_years, cheap.payback_years) == (None, near(6.95, 0.005))
    assert full.cash_flows["free_cash_flow_eur"].sum() == near(-554034.73)
    assert sevilla(finance__cost_cut=0.8, finance__tax_losses="no_relief").npv_eur == near(72.36)


def test_sevillas_faulty_row_takes_the_discount_rate_as_the_tax_rate():
    result = sevilla(storage__power_mw=9, finance__tax_rate=0.0558)
    printed = np.array(
        [
            -1260000,
            60591.25,
            56016.88,
            51162.08,
            46001.46,
            40887.72,
            35774.17,
            30771.94,
            25840.70,
            21037.80,
            16280.10,
            84024.99,
        ]
    )
    assert result.cash_flows["free_cash_flow_eur"].tolist() == near(printed, 0.02)
    assert result.npv_eur == near(-908492.03) == printed @ discount_factors(0.0558, 11)
    assert round(100 * irr(printed)) == -14


def test_sevilla_break_evens():
    even = sevilla().break_even
    assert (even["cost_cut"], even["energy_cost_eur_mwh"], even["year"]) == (near(0.7966, 5e-5), near(15930, 5), 2026)


def test_comillas_base_case():
    result = comillas()
    flows = result.cash_flows.loc[1:]
    assert (result.npv_eur, result.irr) == (near(-341980.65, 0.005), near(0.019858, 5e-7))
    for column, printed in {
        "intraday_eur": [15372.47, 13534.53, 11726.23, 9978.61, 8454.19, 6940.92, 5562.44, 4971.42, 4012.97],
        "reserve_eur": [
            260829.00,
            256525.65,
            252000.56,
            247286.67,
            242414.16,
            237410.69,
            193182.15,
            172970.47,
            154297.00,
        ],
        "revenue_eur": [
            532409.38,
            495635.69,
            459163.89,
            423575.41,
            391771.47,
            360033.70,
            291451.94,
            260798.88,
            225192.88,
        ],
        "depreciation_eur": [
            496000.00,
            440888.89,
            385777.78,
            330666.67,
            275555.56,
            220444.44,
            165333.33,
            110222.22,
            55111.11,
        ],
        "tax_eur": [0, 0, 0, 4627.18, 10453.98, 16297.31, 12929.65, 19044.16, 23920.44],
        "free_cash_flow_eur": [
            458009.38,
            421235.69,
            384763.89,
            344548.22,
            306917.49,
            269336.38,
            204122.29,
            167354.71,
            126872.44,
        ],
    }.items():
        assert flows[column].abs().tolist() == near(printed, 0.02), column
    assert flows[["revenue_eur", "free_cash_flow_eur", "present_value_eur"]].sum().tolist() == near(
        [3440033, 2683160, 2138019], 1
    )
    even = result.break_even
    assert (even["capacity_price_eur_mw_year"], even["yearly_payment_eur"]) == (
        near(12539.57, 0.01),
        near(103959.04, 0.01),
    )
    assert even["capital_cost_eur"] == near(2134094, 0.5)


def test_comillas_with_a_capacity_contract():
    result = comillas(capacity__price_eur_mw_year=12540)
    flows = result.cash_flows.loc[1:6]
    assert flows["capacity_eur"].tolist() == near([112860.00, 108007.02, 103154.04, 98639.64, 94463.82, 0], 0.01)
    assert (-flows["tax_eur"]).tolist() == near([18717.34, 22088.45, 25535.04, 29287.09, 34069.93, 16297.31], 0.02)
    assert flows["free_cash_flow_eur"].tolist() == near(
        [552152.03, 507154.25, 462382.89, 418527.95, 377765.36, 269336.38], 0.02
    )
    assert (result.npv_eur, result.irr) == (near(11.32, 0.02), near(0.060001, 5e-7))


def test_comillas_timings():
    assert comillas(timing="spreadsheet").npv_eur == near(-322623.26, 0.02)
    assert comillas(timing="spreadsheet", capacity__price_eur_mw_year=12540).npv_eur == near(10.68, 0.02)
    assert comillas().market_value_eur == near(1078364, 0.5)
    assert comillas(timing="year_start").market_value_eur == near(1143066, 0.5)


@pytest.mark.parametrize(
    ("keys", "npv_eur", "irr_percent", "digits"),
    [
        ({"tax_losses": "carry_forward"}, -330815, 2.12, 2),
        ({"capacity__price_eur_mw_year": 20000}, 195403, 8.33, 2),
        ({"capacity__price_eur_mw_year": 50000}, 981159, 17.79, 2),
        ({"reserve": None}, -1842980, -28.4, 1),
        ({"paid_capacity_mwh": None}, 848934, 23.3, 1),
        ({"capture_rate": 2}, 528865, 11.9, 1),
    ],
)
def test_comillas_variants(keys, npv_eur, irr_percent, digits):
    result = comillas(**keys)
    assert (result.npv_eur, round(100 * result.irr, digits)) == (near(npv_eur, 0.5), irr_percent)


def test_optibat_lifetime_revenue_and_costs():
    def optibat(**finance):
        results = [{"sales_eur": 0.9 * 60 * 20 * 365, "growth": -0.02, "years": 30}]
        costs = {"fixed_cost_eur": 3_842_000, "operating_cost_share": 0.03, "tax_rate": 0, "discount_rate": 0.05}
        result = value(battery({"finance": {"results": results, **costs, **finance}}, power_mw=5, capacity_mwh=20))
        totals = result.cash_flows.sum()
        return result.npv_eur, totals["revenue_eur"], totals["revenue_eur"] - totals["free_cash_flow_eur"]

    assert optibat() == near((-693_158, 8_958_504, 7_299_800), 0.5)
    assert optibat(grant_share=0.5)[2] == near(5_378_800)
    assert optibat(grant_share=0.5, operating_cost_after_grant=True)[2] == near(3_649_900)
