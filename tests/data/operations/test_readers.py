from datetime import timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from hydrowind import InputError
from hydrowind.case.plan import Units
from hydrowind.data.operations.entries import read_programme, read_targets
from hydrowind.data.operations.limits import limits_by_step, read_limits
from hydrowind.data.operations.positions import read_positions
from hydrowind.data.operations.telemetry import TelemetryFile
from hydrowind.data.operations.timed import Clock
from hydrowind.data.paths import File
from tests.data.operations.samples import pdbf, ree_message

CLOCK, UNITS = Clock(ZoneInfo("Europe/Madrid")), Units(sale="V", purchase="C", farm="W", site="UP")
NOON = pd.Timestamp("2025-10-14T12:00", tz="Europe/Madrid")
QUARTERS = pd.date_range(NOON, periods=4, freq="15min")
HOUR = "2025-10-14T10:00Z/2025-10-14T11:00Z"


def files(*texts, **named):
    named = {f"file{n}.csv": text for n, text in enumerate(texts)} | {k.replace("_", "."): v for k, v in named.items()}
    return [File(name, text.encode()) for name, text in named.items()]


def positions(*texts, units=UNITS, notes=None, **named):
    return read_positions(files(*texts, **named), units, CLOCK, 900, [] if notes is None else notes)


def limits(*texts, units=UNITS):
    found = read_limits(files(*texts), units, CLOCK, 900, [])
    return limits_by_step(found, QUARTERS, 900).dropna(axis="columns", how="all").fillna(-1).to_dict("list")


@pytest.fixture
def telemetry(tmp_path):
    def read(*lines):
        (path := tmp_path / "plant.csv").write_text("\n".join(line.replace("@", "2025-10-14 ") for line in lines))
        return TelemetryFile(path).read(NOON, timedelta(minutes=30))

    return read


def test_telemetry_takes_the_last_value_up_to_the_moment(telemetry):
    reading = telemetry(
        "time,soc_percent,health_percent,availability", "@12:05,99,,", "@11:55,40,,", "@08:00,10,90,0.5"
    )
    assert reading.values() == {"level_fraction": 0.4, "health": 0.9, "availability": 0.5}
    assert reading.time == NOON - pd.Timedelta(minutes=5)


def test_a_percent_sign_is_not_applied_twice(telemetry):
    assert telemetry("time;level_percent", "@11:55;42,5 %").level_fraction == 0.425


def test_a_flagged_value_gives_way_to_a_fresh_good_one(telemetry):
    reading = telemetry("time,level_mwh,level_quality", "@11:40,3,good", "@11:55,0,substituted")
    assert reading.level_mwh == 3
    assert "flagged 'substituted'" in reading.notes[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,level_mwh", "@11:29,3"], r"line 2: the telemetry is stale.*31 min old"),
        (["time,level_mwh,quality", "@11:00,3,good", "@11:55,3,invalid"], "line 3: level_mwh is flagged 'invalid'"),
        (["time,level_mwh,health,health_quality", "@11:55,3,1,bad"], "health is flagged 'bad'"),
        (["time,level_mwh", "@12:01,3"], "no level at or before 2025-10-14T12:00"),
        (["time,level_mwh", "@11:55,-3"], "level_mwh is -3"),
        (["time,level_mwh", "@11:55,3", "@11:55,4"], "a different level_mwh"),
        (["time,level_mwh,health", "@11:55,3,95"], "name the column health_percent"),
        (["time,power_mw", "@11:55,3"], "no column level_mwh or level_percent"),
        (["time,level_mwh,availability_pct", "@11:55,3,50"], "'availability_pct' is not understood"),
        (["time,level_mwh"], "no rows of telemetry"),
        (["time,level_mwh", "2025-10-26 02:30,3"], "comes twice"),
    ],
)
def test_bad_telemetry(telemetry, lines, message):
    with pytest.raises(InputError, match=message):
        telemetry(*lines)


def test_pdbf_adds_the_plants_own_rows():
    found = positions(
        pdbf("2025-10-14", (49, "V", 2), (49, "V", 1.5), (49, "C", -0.5), (49, "W", 7), (49, "OTHER", 900))
    )
    assert len(found) == 96
    assert found.loc[NOON].tolist() == [3, 7]
    assert found.sum().tolist() == [3, 7]


@pytest.mark.parametrize(
    ("day", "period", "first", "steps", "held"),
    [
        ("2025-10-26", 13, "02:00+01:00", 100, 1),
        ("2026-03-29", 9, "03:00+02:00", 92, 1),
        ("2024-10-27", 25, "23:00+01:00", 100, 4),
    ],
)
def test_pdbf_periods_count_elapsed_time(day, period, first, steps, held):
    found = positions(pdbf(day, (period, "V", 4)))["position_mw"]
    assert (found.idxmax(), len(found), (found == 4).sum()) == (pd.Timestamp(f"{day}T{first}"), steps, held)


def test_a_pdbf_saved_again_by_a_spreadsheet():
    text = '"PDBF";"";""\r\n"2025";"10";"14";"49";"v ";"2,5";"";"1";"7"\r\n"*";"";""\r\n'
    assert positions(text)["position_mw"][NOON] == 2.5


def test_the_highest_version_holds_and_a_table_replaces_it():
    versions = {f"pdbf_{v}": pdbf("2025-10-14", (49, "V", v), (50, "V", v)) for v in (10, 9)}
    found = positions("time,position_mw\n2025-10-14T12:15,-1\n", **versions)
    assert found["position_mw"][QUARTERS].tolist() == [10, -1, 0, 0]


def test_hourly_rows_last_an_hour_and_say_so():
    found = positions("time,position_mw\n2025-10-14T12:00,1\n2025-10-14T13:00,2\n", notes=(notes := []))
    assert found["position_mw"].tolist() == [1] * 4 + [2] * 4
    assert "lasting an hour" in notes[0]
    assert positions("time,position_mw\n").empty


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pdbf("2025-10-14", (49, "V", 2)).replace("*", ""), "cut short"),
        (pdbf("2025-10-14", (49, "V", "x")), "line 2.*no row of a PDBF"),
        (pdbf("2026-03-29", (96, "V", 1)), "a day of 92 periods"),
        ("PIBCI;\n*\n", "one session's changes alone"),
        ("time,position_mw\n2025-10-14T12:00,1\n", "Add a column 'end'"),
        ("time,position_mw\n2025-10-14T12:10,1\n", "steps of 15 min"),
        ("time,position_mw\n2025-10-14T12:15,\n", "needs a number"),
        ("time,position_mw\n2025-10-14T12:15,1\n2025-10-14T12:15,2\n", "line 3.*given twice"),
        ("time,power_mw\n2025-10-14T12:15,1\n", "no column 'position_mw'"),
    ],
)
def test_bad_positions(text, message):
    with pytest.raises(InputError, match=message):
        positions(text)


def test_files_by_unit_need_the_plants_codes():
    with pytest.raises(InputError, match=r"plan\.units\.sale"):
        positions(pdbf("2025-10-14", (49, "V", 2)), units=Units())
    with pytest.raises(InputError, match="UP/V"):
        limits(ree_message(("UP", "V", HOUR, 1)), units=Units())


def test_limits_go_to_their_unit_and_the_least_holds():
    part = "2025-10-14T10:20Z/2025-10-14T10:31Z"
    message = ree_message(("UP", None, HOUR, 30), ("UP", "V", HOUR, 5), ("UP", "V", part, 2), ("X", "Y", HOUR, 0))
    table = "start,end,farm_export_limit_mw\n2025-10-14T12:45,2025-10-14T14:00,0\n"
    assert limits(message, table) == {
        "export_limit_mw": [30] * 4,
        "storage_export_limit_mw": [5, 2, 2, 5],
        "farm_export_limit_mw": [-1, -1, -1, 0],
    }


def test_a_later_version_of_a_message_lifts_a_limit():
    assert limits(ree_message(version=10), ree_message(("UP", "V", HOUR, 1), version=9)) == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "5">]><LimitacionesSujeto>&b;</LimitacionesSujeto>', "never expanded"),
        (ree_message(("UP", "V", HOUR, 1))[:-9], "not well-formed"),
        ("<Other/>", "not REE's message"),
        (ree_message(("UP", "V", HOUR, 1), kind="Z01"), "TipoLimitacion is 'Z01'"),
        (ree_message(("UP", "V", HOUR, "")), "PotenciaLimite"),
        (ree_message(("UP", "V", "2025-10-14T10:00/2025-10-14T11:00", 1)), "IntervaloTiempo"),
        ("time,export_limit_mw\n2025-10-14T12:15,-1\n", "at least 0"),
        ("time,export_limit_mw,storage_limit_mw\n2025-10-14T12:15,1,1\n", "no known limit"),
    ],
)
def test_bad_limits(text, message):
    with pytest.raises(InputError, match=message):
        limits(text)


def test_entries_by_hand():
    programme, targets = files(
        "start;end;power_mw\n14/10/2025 12:00;14/10/2025 12:30;-2,5\n",
        "time,level_mwh,min_level_mwh\n2025-10-14T12:00,4,\n2025-10-14T12:15,,1\n",
    )
    assert read_programme(programme, CLOCK, 900, []).to_dict() == dict.fromkeys(QUARTERS[:2], -2.5)
    assert read_targets(targets, CLOCK, 900, []).fillna(-1).to_numpy().tolist() == [[4, 4], [1, -1]]
