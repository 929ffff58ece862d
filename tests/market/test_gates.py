from datetime import date

import pandas as pd
import pytest

from hydrowind import InputError, load_case
from hydrowind.case.trade import Trade
from hydrowind.market.gates import gates_of_day, next_gate
from tests.support import battery

ZONE = "Europe/Madrid"
RULES = Trade().gates


def steps_of(day, minutes):
    start, end = (pd.Timestamp(day + pd.Timedelta(days=n), tz=ZONE) for n in (0, 1))
    return pd.date_range(start, end, freq=f"{minutes}min", inclusive="left")


def test_a_day_has_the_published_chain_of_33_gates():
    day = date(2025, 6, 11)
    gates = gates_of_day(RULES, day, ZONE)
    auctions = {number: gate.market for number, gate in enumerate(gates, 1) if gate.round is None}
    assert auctions == {1: "day_ahead", 2: "intraday_1", 9: "intraday_2", 21: "intraday_3"}
    assert [gate.round for gate in gates if gate.round] == list(range(1, 30))
    first_periods = [gate.steps(steps_of(day, 60)).start + 1 for gate in gates]
    assert first_periods == [13 if stage == 21 else max(1, stage - 9) for stage in range(1, 34)]


@pytest.mark.parametrize(
    ("day", "count", "quarters"),
    [(date(2025, 3, 30), 32, 92), (date(2025, 10, 26), 34, 100), (date(2025, 5, 1), 33, 96)],
)
def test_clock_changes_have_a_round_more_or_fewer(day, count, quarters):
    gates, time = gates_of_day(RULES, day, ZONE), steps_of(day, 15)
    by_market = {gate.market: gate.steps(time) for gate in gates}
    assert len(gates) == count
    assert by_market["day_ahead"] == slice(0, quarters)
    assert by_market["intraday_3"] == slice(quarters - 48, quarters)
    assert by_market["continuous"] == slice(quarters - 4, quarters)


@pytest.mark.parametrize(
    ("moment", "market", "name", "closes", "start"),
    [
        ("2025-06-10T11:30+02:00", None, "day_ahead", "2025-06-10T12:00+02:00", "2025-06-11T00:00+02:00"),
        ("2025-06-10T12:00+02:00", None, "continuous round 20", "2025-06-10T13:00+02:00", "2025-06-10T14:00+02:00"),
        ("2025-06-10T12:00+02:00", "day_ahead", "day_ahead", "2025-06-11T12:00+02:00", "2025-06-12T00:00+02:00"),
        ("2025-10-26T02:30+02:00", None, "continuous round 11", "2025-10-26T02:00+01:00", "2025-10-26T03:00+01:00"),
        ("2025-03-30T01:30+01:00", "intraday_3", "intraday_3", "2025-03-30T10:00+02:00", "2025-03-30T12:00+02:00"),
    ],
)
def test_next_gate(moment, market, name, closes, start):
    gate = next_gate(RULES, pd.Timestamp(moment), ZONE, market)
    assert (gate.name, gate.closes, gate.start) == (name, pd.Timestamp(closes), pd.Timestamp(start))


def test_an_unknown_market_is_named():
    with pytest.raises(InputError, match="Did you mean 'intraday_1'"):
        next_gate(RULES[:2], pd.Timestamp("2025-06-10T11:30+02:00"), ZONE, "intraday1")


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ([{"market": "other", "closes": "12:00"}], "exactly once"),
        ([{"market": "day_ahead", "closes": "12:00", "days_before": 0}], "closing before it begins"),
        ([{"market": "day_ahead", "closes": "12:00"}, {"market": "early", "closes": "9:00"}], "must close after"),
        ([{"market": "day_ahead", "closes": "12:00"}, {"market": "tolls", "closes": "13:00"}], "another name"),
        ([{"market": "day_ahead", "closes": "noon"}], "no time of day"),
    ],
)
def test_an_impossible_calendar_is_refused(gates, message):
    with pytest.raises(InputError, match=message):
        load_case(battery({"trade": {"gates": gates}}))
