"""Figures of D. Leiva Gallardo's thesis (Universidad de Málaga, 2025), and runs on real prices."""

import numpy as np
import pytest

from hydrowind import load_case, trade
from hydrowind.studies.trade.accounts import self_consumption_share, simple_payback_years
from tests.support import cents, run_json

# Yearly profit in EUR and payback in years, from its tables 4.25 to 4.30.
PAYBACKS = np.fromstring(
    """4591230 13.79  6979358 9.07  10239296 6.19  11217886 5.65  12623925 5.02  14639643 4.33  13402070 4.73
    17806531 3.56  17099510 3.70  31377200 2.02  18120024 3.49  32106560 1.97  17195818 3.68  17195818 3.68
    32641254 1.94  32361095 1.96  18180587 3.48  28594001 2.21  18645888 3.39  28907563 2.19  17232189 3.67
    27351658 2.32  17014092 3.72  27352478 2.31""",
    sep=" ",
).reshape(24, 2)


def test_the_24_paybacks():
    case = load_case("battery-markets")
    years = [simple_payback_years(case, profit_eur, 8760) for profit_eur in PAYBACKS[:, 0]]
    assert years == pytest.approx(PAYBACKS[:, 1], abs=0.01)


def test_the_share_of_self_consumption():
    share = self_consumption_share({"pumped": 271318.01, "pumped_from_own_output": 31985.74})
    assert share == pytest.approx(0.1179, abs=5e-5)


@pytest.mark.parametrize("power_mw", [125, 250])
@pytest.mark.parametrize(("start", "end"), [("2024-01-10", "2024-01-11"), ("2024-12-12", "2024-12-13")])
def test_two_full_cycles_on_its_winter_days(real_data, power_mw, start, end):
    case = load_case("battery-markets", {"storage.power_mw": power_mw})
    energy_mwh = trade(case, real_data / "tidy" / "spain-2024-prices.csv", start=start, end=end).energy_mwh
    assert (energy_mwh["pumped"], energy_mwh["generated"]) == (cents(543.48), cents(480))


def test_2025_with_the_first_intraday_auction(real_data):
    data = [part for name in ("day-ahead", "intraday") for part in ("--data", real_data / "raw" / f"omie-{name}-2025")]
    summary = run_json("trade", "battery-markets", "--year", 2025, *data)
    assert [summary["gates"]["intraday_1"][count] for count in ("held", "skipped")] == [346, 19]
    # From a separate SciPy model of each day in turn, in hours until October and then in quarters.
    assert summary["cash_eur"]["day_ahead"] == cents(9_354_524.71)
    assert summary["cash_eur"]["intraday_1"] > 0
    assert not any(source["synthetic"] for source in summary["inputs"].values())


def test_2026_with_two_auctions(real_data):
    result = trade("battery-markets", real_data / "raw" / "omie-2026-jan-feb")
    assert [counts["held"] for counts in result.gates.values()] == [59, 55, 59, 0, 0]
    assert min(result.cash_eur["intraday_1"], result.cash_eur["intraday_2"]) > 0


def test_torrejon_with_the_reserve_prices_of_2015(real_data):
    data = [real_data / "tidy" / "spain-2015-prices.csv", real_data / "raw" / "esios-afrr-2015"]
    result = trade("torrejon", data, start="2015-03-23", end="2015-04-06")
    schedule = result.schedule
    running = schedule["mode"] == "generate"
    assert not schedule.loc[~running, ["reserve_up_mw", "reserve_down_mw"]].any(axis=None)
    assert (schedule["power_mw"] + schedule["reserve_up_mw"]).max() == pytest.approx(132)
    assert (schedule["power_mw"] - schedule["reserve_down_mw"])[running].min() == pytest.approx(50)
    assert "reserve_price" not in result.synthetic
    assert result.gain_eur > trade("torrejon", data[0], start="2015-03-23", end="2015-04-06").gain_eur
