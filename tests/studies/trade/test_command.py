import json

import pandas as pd
import pytest

from tests.support import run, run_json

DAY = ("--start", "2025-06-02", "--end", "2025-06-03")


def test_the_folder_holds_a_ledger_that_adds_up_to_the_cash(tmp_path):
    keys = ("trade.reserve.enabled=true", "trade.rental.enabled=true", "trade.continuous.invent_prices=true")
    settings = [part for key in (*keys, "solar.capacity_mw=100") for part in ("--set", key)]
    result = run("trade", "battery-markets", *DAY, *settings, "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert "SYNTHETIC" in result.stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    by_market = pd.read_csv(tmp_path / "ledger.csv").groupby("market")["cash_eur"].sum()
    assert by_market.to_dict() == pytest.approx({name: eur for name, eur in summary["cash_eur"].items() if eur})
    assert summary["profit_eur"] == pytest.approx(by_market.sum())
    assert "Revenue by market" in (tmp_path / "report.html").read_text("utf-8")


def test_the_business_cases_are_tabulated(tmp_path):
    sizes = ("--c-rate", 0.25, "--solar-mw", 0, "--solar-mw", 50)
    result = run("trade", "battery-markets", *DAY, "--business-cases", *sizes, "--workers", 1, "--out", tmp_path)
    assert "With rental" in result.stdout, result.stderr
    table = pd.read_csv(tmp_path / "business_cases.csv")
    assert table["business_case"].tolist() == ["markets"] * 2 + ["with_reserve"] * 2 + ["with_rental"] * 2
    assert (table["profit_without_storage_eur"] > 0).tolist() == [False, True] * 3


def test_pumped_hydro_has_both_tables():
    rows = run_json("trade", *DAY, "--business-cases", "--solar-mw", 0, "--workers", 1)["business_cases"]
    assert [(row["business_case"], row["c_rate"]) for row in rows] == [("markets", None), ("with_reserve", None)]
    assert rows[1]["gain_eur"] > rows[0]["gain_eur"]
    rows = run_json("trade", *DAY, "--topologies", "--workers", 1)["topologies"]
    # Its pump takes more than the wind farm can give.
    assert (rows[3]["topology"], rows[3]["energy_mwh"]["pumped"]) == ("grid_isolated", 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--business-cases", "--topologies"], "not both"),
        (["--c-rate", 1], "go with --business-cases"),
        (["--business-cases", "--c-rate", 1], "describes a battery"),
        (["battery-markets", "--business-cases", "--c-rate", 0], "positive number"),
        (["battery-markets", "--set", "trade.topology=flexible"], "needs a wind or solar farm"),
        (["battery-markets", "--set", "trade.reserve.enabled=true", "--solver", "dp"], "Use --solver auto"),
        (["--efficiency", "quadratic", "--set", "trade.cycles_per_day=0.001", "--solver", "milp"], "piecewise"),
    ],
)
def test_bad_input_is_named(arguments, message):
    result = run("trade", *arguments, *DAY)
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())


def test_a_file_gives_requests_limits_and_the_prices_of_another_calendar(tmp_path):
    (tmp_path / "case.toml").write_text(
        """storage = { kind = "battery", power_mw = 4, capacity_mwh = 4 }
        trade.gates = [{ market = "day_ahead", closes = "12:00" }, { market = "evening", closes = "18:00" }]
        trade.rental.tenants = [{ name = "shop", bid_eur_mwh_hour = 100 }]"""
    )
    (tmp_path / "series.csv").write_text(
        "time,day_ahead_price,evening_price,shop_request_mwh,export_limit_mw\n"
        "2025-06-02T00:00+02:00,10,,1,\n"
        "2025-06-02T01:00+02:00,50,40,0,2\n"
        "2025-06-02T02:00+02:00,5,70,0,\n"
    )
    summary = run_json("trade", tmp_path / "case.toml", "--data", tmp_path / "series.csv")
    cash = {"day_ahead": 80, "evening": 4 * (70 - 40), "rental": 100, "imbalance": 0, "tolls": 0}
    assert summary["cash_eur"] == pytest.approx(cash)
    assert not any(source["synthetic"] for source in summary["inputs"].values())
