"""Which of OMIE's programmes holds in each period. The day is 14 October 2025."""

from itertools import permutations

import pandas as pd
import pytest

from hydrowind import InputError
from hydrowind.data.operations.positions import read_positions
from hydrowind.data.paths import File
from tests.data.operations.samples import pdbf, programme
from tests.data.operations.test_readers import CLOCK, UNITS

DAY, NEXT = "2025-10-14", "2025-10-15"
PDBF = pdbf(DAY, (5, "V", 1), (45, "V", 1), (80, "V", 1))


def held(*named, day=DAY, notes=None):
    """The periods that have a position."""
    files = [File(name, text.encode()) for name, text in named]
    found = read_positions(files, UNITS, CLOCK, 900, [] if notes is None else notes)["position_mw"].loc[day:day]
    period = (found.index - pd.Timestamp(day, tz=CLOCK.zone)) // pd.Timedelta(minutes=15) + 1
    return {int(number): mw for number, mw in zip(period, found, strict=True) if mw}


CHAIN = [
    ("pdbc_A_20251014.3", pdbf(DAY, (80, "V", 1)).replace("PDBF", "PDBC").replace(";;", ";0;")),
    ("pdbf_A_20251014.1", pdbf(DAY, (80, "V", 2))),
    ("pdvd_A_20251014.1", "PDVD;\n2025;10;13;14;32;1;\n2025;10;14;80;V;3;1;\n*\n"),
    ("pibca_A_2025101401.2", programme("PIBCA", DAY, 1, (80, "V", 4))),
    ("phf_A_2025101401.1", programme("PHF", DAY, 1, (80, "V", 5))),
    ("phfc_A_2025101324.1", programme("PHFC", DAY, 24, (80, "V", 6))),  # of the evening before, until 22:00
    ("phf_A_2025101402.1", programme("PHF", DAY, 2, (80, "V", 7))),
    ("pibcac_A_2025101412.1", programme("PIBCAC", DAY, 12, (80, "V", 8))),
    ("phfc_A_2025101412.1", programme("PHFC", DAY, 12, (80, "V", 9))),
    ("pibca_A_2025101403.1", programme("PIBCA", DAY, 3, (80, "V", 10))),
    ("phfc_A_2025101413.9", programme("PHFC", DAY, 13, (80, "V", 11))),
    ("phfc_A_2025101413.10", programme("PHFC", DAY, 13, (80, "V", 12))),
]


@pytest.mark.parametrize("latest", range(1, len(CHAIN) + 1))
def test_the_latest_programme_holds_in_whatever_order_the_files_come(latest):
    assert held(*CHAIN[:latest]) == held(*CHAIN[:latest][::-1]) == {80: latest}


def test_a_programme_replaces_only_the_periods_that_it_covers():
    third = ("phf.1", programme("PHF", DAY, 3, (60, "C", -2)))
    round_2 = ("phfc.1", programme("PHFC", DAY, 2, (45, "V", 3), (80, "V", 1)))  # from 01:00, which is period 5
    for files in permutations([("pdbf.1", PDBF), third, round_2]):
        assert held(*files) == {45: 3, 60: -2}
    assert held(("pdbf.1", PDBF), third, notes=(notes := [])) == {5: 1, 45: 1, 60: -2}
    assert notes == ["The latest programme is PHF session 3, version 1 for 2025-10-14."]


def test_a_late_round_holds_for_both_days():
    late = ("phfc.1", programme("PHFC", DAY, 19, (90, "V", 2), (NEXT, 30, "C", -4)))
    files = ("a.1", PDBF), ("b.1", pdbf(NEXT, (40, "V", 1))), late
    assert (held(*files), held(*files, day=NEXT)) == ({5: 1, 45: 1, 90: 2}, {30: -4})
    second = ("phf.1", programme("PHF", NEXT, 2, (31, "C", -4)))
    only_next = ("phfc.1", programme("PHFC", NEXT, 19, (30, "C", -4)))  # period 30 had closed by that day's round 19
    assert held(second, only_next, day=NEXT) == {31: -4}


def test_the_six_auctions_were_hourly_and_the_second_held_the_evening_before():
    day, before = "2023-05-10", "2023-05-09"
    files = [
        ("a.1", pdbf(before, (2, "V", 1), (23, "V", 1))),
        ("b.1", programme("PIBCA", day, 2, (before, 21, "X", 9), (7, "V", 2), (8, "V", 2))),
        ("c.1", programme("PHF", day, 5, (9, "V", 3))),
    ]
    assert held(*files, day=before) == dict.fromkeys(range(5, 9), 1)
    assert held(*files, day=day) == dict.fromkeys(range(25, 29), 2) | dict.fromkeys(range(33, 37), 3)


def test_rounds_numbered_past_25_are_quarter_hourly():
    assert held(("a.1", PDBF), ("b.1", programme("PHFC", DAY, 46, (81, "V", 2)))) == {5: 1, 45: 1, 81: 2}


def test_so_are_the_early_rounds_of_a_day_whose_calendar_has_them():
    """Round 20 closed at 03:45, before the third auction. An hourly round 20 would close after it, at 18:00."""
    day = "2026-10-01"
    early = "phfc_A_2026100120.1", programme("PHFC", day, 20, (53, "V", 5))
    assert held(early, ("b.1", programme("PHF", day, 3, (53, "V", 9))), day=day) == {53: 9}


def test_a_file_without_rows_clears_nothing_away():
    assert held(("a.1", PDBF), ("phf.1", "PHF;\n*\n"), notes=(notes := [])) == {5: 1, 45: 1, 80: 1}
    assert notes == ["phf.1 holds no row, and is left out."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (programme("PHF", DAY, 5, (80, "V", 1)), "session 5, which OMIE did not hold for 2025-10-14"),
        (programme("PHFC", DAY, 1, (80, "V", 1))[:-2], "cut short"),
        (PDBF.replace("PDBF", "PHF"), "line 2.*no row of a PHF: year;month;day;period;session;unit"),
        (programme("PHF", DAY, 1, (80, "V", 1), ("2025-10-20", 80, "V", 1)), "each day's own file"),
        ("time,position_mw,reserve_up_mw\n2025-10-14T12:15,1,2\n", "awarded_reserve_up_mw"),
    ],
)
def test_bad_programmes(text, message):
    with pytest.raises(InputError, match=message):
        held(("file.1", text))
