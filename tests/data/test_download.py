"""Downloads, against a mock of the three services on loopback."""

import threading
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from hydrowind.data.download import client, services, year
from tests.data.samples import (
    MADRID,
    SPAIN,
    WITH_WIND,
    entsoe,
    esios,
    omie,
    omie_report,
    prepared,
    technology,
    time_series,
    zipped,
)
from tests.support import run

TOKEN = "made-up-token-123"
DAYS = {"start": "2025-01-01", "end": "2025-01-04"}
SECOND = "marginalpdbc_20250102.1"
ERROR_PAGE = "<!DOCTYPE html><html><body>Sorry</body></html>"
REFUSAL = "<Acknowledgement_MarketDocument><Reason><text>{}</text></Reason></Acknowledgement_MarketDocument>"


class Services(BaseHTTPRequestHandler):
    """Serves made-up data, unless the server's `script` has replies waiting for what is asked."""

    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        asked = query.get("filename") or query.get("documentType") or address.path.rpartition("/")[2]
        self.server.asked.append(asked)
        self.server.requests.append((self.path, dict(self.headers)))
        waiting = self.server.script.get(asked)
        status, body, *headers = waiting.pop(0) if waiting else self.normal(asked, query)
        if status == "silent":
            self.server.released.wait(5)
            return
        body = body if isinstance(body, bytes) else body.encode()
        self.send_response(200 if status == "cut" else status)
        for name, value in (*headers, ("Content-Length", len(body) + 100 * (status == "cut"))):
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def normal(self, asked, query):
        if asked.startswith("marginalpdbc_2025") and asked.endswith(".1"):
            day = date.fromisoformat(asked[13:21])
            return 200, omie(str(day), [day.day] * 24)
        if asked.isdigit():
            times = pd.date_range(query["start_date"], query["end_date"], freq="h")
            return 200, esios(int(asked), "An indicator", times, [int(asked)] * len(times))
        if "periodStart" not in query:
            return 404, ERROR_PAGE
        start, end = (pd.Timestamp(query[edge]) for edge in ("periodStart", "periodEnd"))
        span = {"slots": (end - start) // pd.Timedelta(hours=1), "start": f"{start:%Y-%m-%dT%H:%MZ}"}
        if asked == "A85":
            sides = (time_series({1: price}, category=side, **span) for side, price in (("A04", 10), ("A05", 90)))
            return 200, zipped({"a.xml": entsoe("A85", *sides)})
        area = f"<in_Domain.mRID>{query['in_Domain']}</in_Domain.mRID>" + technology("B19") * (asked != "A44")
        return 200, entsoe(
            asked, time_series({1: int(asked[1:])}, about=area, **span), process=query.get("processType")
        )

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def mock(monkeypatch):
    """It is 4 January 2025, so that the year under way has three days."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Services)
    server.asked, server.requests, server.script, server.waits, server.released = [], [], {}, [], threading.Event()
    server.today = datetime(2025, 1, 4)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for service in ("OMIE", "ESIOS", "ENTSOE"):
        monkeypatch.setenv(f"HYDROWIND_{service}_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(services, "ADDRESSES", {})
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for names in services.TOKEN_VARIABLES.values():
        for name in names:
            monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(client, "sleep", server.waits.append)
    monkeypatch.setattr(year, "_today", lambda: server.today.date())
    yield server
    server.released.set()
    server.shutdown()
    server.server_close()


def download(*options, year=2025):
    result = run("data", "download", "--year", year, *options)
    assert TOKEN not in result.output
    return result


def stored(names=("day_ahead_price",), **arguments):
    return prepared(None, names, **DAYS | arguments).frame


def test_prices_need_no_token_and_are_not_fetched_twice(mock):
    result = download()
    assert result.exit_code == 0
    assert "ESIOS_TOKEN or ENTSOE_TOKEN" in result.stderr
    assert stored()["day_ahead_price"].tolist() == [1] * 24 + [2] * 24 + [3] * 24
    assert mock.waits == [client.PAUSE_SECONDS] * 3
    download()
    assert len(mock.asked) == 3
    download("--refresh")
    assert len(mock.asked) == 6


def test_a_corrected_day_has_the_next_version(mock):
    mock.script = {SECOND: [(404, ERROR_PAGE)], "marginalpdbc_20250102.2": [(200, omie("2025-01-02", [7] * 24))]}
    assert download().exit_code == 0
    assert stored().iloc[24, 0] == 7


@pytest.mark.parametrize(
    ("failures", "waits"),
    [
        ([(429, "", ("Retry-After", "7"))], [7]),
        ([(503, ERROR_PAGE), (500, "")], [2, 4]),
        ([(200, ERROR_PAGE)], [2]),
        ([("cut", "MARGINALPDBC;\n2025;01;02;1;9;9;")], [2]),
    ],
    ids=["429", "5xx", "error page", "cut connection"],
)
def test_passing_failures_are_retried_politely(mock, failures, waits):
    mock.script = {SECOND: list(failures)}
    assert download().exit_code == 0
    assert [wait for wait in mock.waits if wait > client.PAUSE_SECONDS] == waits
    assert stored().iloc[24, 0] == 2


@pytest.mark.parametrize(
    ("failures", "cause"),
    [
        ([(200, ERROR_PAGE)] * 5, "sent a web page instead of data, 5 times in a row"),
        ([("cut", "MARG")] * 5, "cut the connection"),
        ([(429, "", ("Retry-After", "600"))], "asks to wait 10 min"),
        ([(403, ERROR_PAGE)], "answered with status 403"),
        ([(200, omie("2025-01-02", [1] * 20))], "A reply cannot be read"),
        ([(200, omie("2025-01-02", []))], "OMIE has no day_ahead_price for 2025-01-02"),
        ([(200, omie("2025-01-01", [5] * 24))], "OMIE has no day_ahead_price for 2025-01-02"),
        ([(200, "")], "OMIE has no day_ahead_price for 2025-01-02"),
        ([(404, ERROR_PAGE)], "OMIE has no day_ahead_price for 2025-01-02"),
    ],
)
def test_a_failed_run_says_why_and_the_next_goes_on(mock, failures, cause):
    mock.script = {SECOND: list(failures)}
    result = download()
    assert result.exit_code == 1
    assert cause in result.stderr
    assert download().exit_code == 0
    assert mock.asked.count("marginalpdbc_20250101.1") == 1
    assert stored()["day_ahead_price"].tolist() == [1] * 24 + [2] * 24 + [3] * 24


def test_time_out(mock):
    mock.script = {"marginalpdbc_20250101.1": [("silent", "")] * 5}
    assert "did not answer within 0.05 s" in download("--timeout", 0.05).stderr


def test_an_old_year_comes_as_a_zip_and_its_holes_as_reports(mock):
    hours = pd.date_range("2021-01-02", "2022-01-01", freq="h", tz=MADRID, inclusive="left")
    days = hours.strftime("%Y-%m-%d").value_counts()
    files = {f"marginalpdbc_{day.replace('-', '')}.1": omie(day, [5] * count) for day, count in days.items()}
    mock.script = {
        "marginalpdbc_2021.zip": [(200, zipped(files))],
        "INT_PBC_EV_H_1_01_01_2021_01_01_2021.TXT": [(200, omie_report("01/01/2021", ["6,00"] * 24))],
    }
    for _ in range(2):
        assert download(year=2021).exit_code == 0
        assert len(mock.asked) == 7
    assert prepared(None, year=2021).frame["day_ahead_price"].tolist() == [6] * 24 + [5] * 8736


def test_a_service_with_nothing_at_all_is_soon_left_alone(mock):
    assert "no prices for 10 days in a row" in download(year=2015).stderr
    assert len(mock.asked) == 61


def test_esios(mock, monkeypatch, empty_store):
    monkeypatch.setenv("ESIOS_TOKEN", TOKEN)
    assert download().exit_code == 0
    assert stored(WITH_WIND).iloc[0].tolist() == [1, 686, 687, 1777, 551]
    for address, headers in mock.requests:
        assert TOKEN not in address
        assert headers.get("x-api-key") == (TOKEN if "indicators" in address else None)
    assert not any(TOKEN.encode() in path.read_bytes() for path in empty_store.rglob("*") if path.is_file())
    refusal = run("compare", "--start", DAYS["start"], "--end", DAYS["end"]).stderr
    assert "whole zone" in refusal
    assert "wind.scale" in refusal


def test_esios_falls_back_to_the_revised_forecast_and_says_so(mock, monkeypatch):
    monkeypatch.setenv("ESIOS_TOKEN", TOKEN)
    mock.script = {"1777": [(200, esios(1777, "An indicator", [], []))]}
    assert "revised until delivery" in download("--series", "wind").stderr
    assert stored(["wind_forecast_mw"]).iloc[0, 0] == 541


def test_entsoe_month_by_month(mock, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    mock.today = datetime(2025, 4, 2)
    options = ("--source", "entsoe", *(f"--series={kind}" for kind in year.KINDS))
    assert download(*options).exit_code == 0
    assert stored(WITH_WIND, end="2025-04-02").drop_duplicates().to_numpy().tolist() == [[44, 10, 90, 69, 75]]
    address, headers = mock.requests[2]
    assert f"in_Domain={SPAIN}" in address
    assert "periodStart=202502282300&periodEnd=202503312200" in address
    assert headers["SECURITY_TOKEN"] == TOKEN
    download(*options)
    assert len(mock.asked) == 16 + 4  # only April, which is not over, is fetched again


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((401, f"<html>{TOKEN}</html>"), "refused the token in ENTSOE_TOKEN"),
        ((400, REFUSAL.format(f"Bad request by {TOKEN}")), "status 400: Bad request by ***"),
        ((200, REFUSAL.format(f"Odd {TOKEN}")), "Odd ***"),
        ((200, REFUSAL.format("No matching data found for Data item")), "has no day_ahead_price for 2025-01"),
        ((302, "", ("Location", "/elsewhere")), "status 302"),
    ],
)
def test_entsoe_refusals(mock, monkeypatch, reply, cause):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    mock.script = {"A44": [reply]}
    result = download("--zone", "FR", "--series", "prices")
    assert (result.exit_code, mock.asked) == (1, ["A44"])
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("options", "token", "cause"),
    [
        (("--series", "wind"), "", "ESIOS_TOKEN or ENTSOE_TOKEN"),
        (("--zone", "FR"), "", "ENTSOE_TOKEN"),
        (("--source", "esios"), "", "ESIOS_TOKEN"),
        (("--source", "omie", "--series", "wind"), "", "OMIE does not publish wind"),
        (("--zone", "Atlantis"), TOKEN, "no zone 'Atlantis'"),
        ((), f"{TOKEN}\nx", "holds a line break"),
        (("--year", 2026), "", "years 1998 to 2025"),
    ],
)
def test_bad_requests_never_reach_a_service(mock, monkeypatch, options, token, cause):
    monkeypatch.setenv("ENTSOE_TOKEN", token)
    result = download(*options)
    assert (result.exit_code, mock.asked) == (2, [])
    assert cause in result.stderr
