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
