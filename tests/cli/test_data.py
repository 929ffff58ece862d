from tests.data.samples import omie, tidy, write
from tests.support import run, run_json

METER = "Fecha;Energía\n13/01/2025 00:30;500\n13/01/2025 01:00;1500\n13/01/2025 01:30;\n13/01/2025 02:00;500\n"
OPTIONS = ("--column", "wind_actual_mw=Energía", "--unit", "kWh", "--stamps", "end")


def test_convert_writes_what_it_reads_back(tmp_path):
    source = write(tmp_path, omie("2025-10-26", [0.1 * number for number in range(25)]))
    first, second = tmp_path / "1.csv", tmp_path / "2.csv"
    assert run("data", "convert", source, "--out", first).exit_code == 0
    assert run("data", "convert", first, "--out", second).exit_code == 0
    assert first.read_text() == second.read_text()
    assert first.read_text().splitlines()[3:5] == ["2025-10-26T02:00+02:00,0.2", "2025-10-26T02:00+01:00,0.3"]


def test_convert_refuses_fills_or_keeps_a_gap(tmp_path):
    out = tmp_path / "out.csv"
    command = ("data", "convert", write(tmp_path, METER), *OPTIONS, "--step-minutes", 60, "--out", out)
    assert (run(*command).exit_code, out.exists()) == (2, False)
    assert "1 step holds values that were filled" in run(*command, "--fill-gaps-hours", 0.5).stderr
    assert out.read_text() == "time,wind_actual_mw\n2025-01-13T00:00+01:00,2\n2025-01-13T01:00+01:00,1.5\n"
    run(*command, "--keep-gaps")
    assert out.read_text().endswith("T01:00+01:00,\n")


def test_convert_does_not_overwrite_its_input(tmp_path):
    path = write(tmp_path, tidy(price=[1, 2]))
    assert "is one of the files to read" in run("data", "convert", path, "--out", path).stderr


def test_show_reports_gaps_without_refusing(tmp_path):
    path = write(tmp_path, METER)
    (series,) = run_json("data", "show", path, *OPTIONS)["series"]
    assert (series["steps"], series["step_minutes"], series["missing_hours"], series["max"]) == (3, [30], 0.5, 3)
    assert "0.5 h missing" in run("data", "show", path, *OPTIONS).stdout
    assert run_json("data", "show", path, *OPTIONS, "--fill-gaps-hours", 1)["series"][0]["gaps"] == 0


def test_options_come_from_a_case_too(tmp_path):
    keys = ("--set", "data.columns.wind_actual_mw=Energía", "--set", "data.unit=kW", "--set", "timezone=UTC")
    (series,) = run_json("data", "show", write(tmp_path, METER), *keys)["series"]
    assert (series["start"], series["max"]) == ("2025-01-13T00:30+00:00", 1.5)


def test_compare_on_deviations_alone(tmp_path):
    text = tidy(day_ahead_price=[50, 50], surplus_price=[40, 40], deficit_price=[70, 70], wind_deviation_mw=[1, -2])
    result = run_json("compare", "--data", write(tmp_path, text))
    assert result["independent"]["profit_eur"] == 40 - 140
