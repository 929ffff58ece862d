"""No key and no series is ignored in silence: each study obeys it, or says that it left it out."""

import re
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hydrowind as hw
from hydrowind.case.messages import sections_in
from hydrowind.data.names import SERIES as NAMED_SERIES
from hydrowind.studies.investment import history
from hydrowind.studies.scope import KEYS, STUDIES, left_out_notes, use_of_key, use_of_series
from tests.conftest import ROOT
from tests.support import with_wind

RUN = ("optimize", "compare", "backtest", "trade", "value", "plan")
SITE = {
    "storage": {"kind": "battery", "power_mw": 2, "capacity_mwh": 4, "initial_mwh": 2},
    "wind": {"capacity_mw": 8},
    "curtailment": {},
}
DAYS = {"start": "2025-01-01", "end": "2025-02-01"}
ISOLATED = {"trade.topology": "grid_isolated"}
# For each key that describes the plant or its site: a change that must move every study which uses the key.
# A change of several keys is set against the same without its last.
PROBES = {
    "storage": {"storage.outages": [DAYS | {"available_fraction": 0.25}]},
    "storage.wear_eur_mwh": {"storage.wear_eur_mwh": 200},
    "storage.limits": {"storage.limits": [DAYS | {"max_mwh": 3}]},
    "connection": {"connection.export_limit_mw": 3},
    "tolls": {"tolls.sales_share": 0.99},
    "tolls.generation_eur_mwh": {"tolls.generation_eur_mwh": 200},
    "market": {"market.price_impact_eur_mwh_per_gw": 1e5},
    "wind": {"connection.export_limit_mw": 3, "wind.scale": 0.1},
    "solar": {"connection.export_limit_mw": 6, "solar": {"capacity_mw": 8}},
    "farms": {"connection.export_limit_mw": 6, "farms": [{"name": "north", "capacity_mw": 8}]},
    "curtailment": {"connection.import_limit_mw": 0, "curtailment.cost_eur_mwh": -200},
    "compensation": {"compensation": "forced"},
    "trade.limits": {"trade.limits": [DAYS | {"storage_export_limit_mw": 0.2}]},
    "trade.limits.farm_export_limit_mw": {"trade.limits": [DAYS | {"farm_export_limit_mw": 0.5}]},
    "trade.cycles_per_day": {"trade.cycles_per_day": 0.25},
    "trade.topology": ISOLATED,
    "trade.clipping_share": ISOLATED | {"trade.clipping_share": 0.05},
    "trade.clipping_threshold_mw": ISOLATED | {"trade.clipping_threshold_mw": 4.5},
    "life.chemistry": {"life.chemistry": "nimh"},
}
# These say how to read and label a run, and have tests of their own.
NOT_PROBED = {
    "format_version",
    "name",
    "description",
    "timezone",
    "data",
    "data.stand_in",
    "data.stand_in_prices",
    "data.step_minutes",
    "data.fill_gaps_hours",
    # Of the same rates as the probes of `tolls`: see tests/market/test_charges.py.
    "tolls.pumping_share",
    "tolls.rates_year",
    *(f"tolls.{table}{water}_levy_share" for table in ("", "periods.") for water in ("hydro", "pumped")),
    # They need pumped hydro: tests/market/test_inflow_levy.py probes each study.
    "tolls.share_from_inflow",
    "tolls.mean_sale_price_eur_mwh",
}
OF_ONE_STUDY = {
    "trade.min_margin_eur_mwh": 500,
    "trade.day_ahead_days": 2,
    "trade.day_end": "water_values",
    "trade.reserve.backing_hours": 1,
    "backtest.block_days": 1,
    "plan.horizon_days": 1,
    "prices.growth_per_year": 0.5,
    "finance.tax_rate": 0.5,
    "life.cycle_cap_per_day": 0.1,
    "size.refinements": 0,
}
SERIES_PROBES = {
    "availability": 0.25,
    "export_limit_mw": 0.2,
    "import_limit_mw": 0.0,
    "storage_export_limit_mw": 0.2,
    "farm_export_limit_mw": 0.5,
}
OTHER_SERIES = [*NAMED_SERIES, "wind_intraday_forecast_mw", "north_deviation_mw", "tenant_request_mwh"]


def frame(**more):
    price = np.tile(np.repeat([-10, 90, 20, 120, 10, 100], 4), 3)
    forecast = np.tile(np.repeat([0, 5, 5, 1, 0.5, 4], 4), 3)
    actual = np.maximum(forecast + np.tile([1, -1, 0.5], 24), 0)
    farms = {f"{farm}_{part}_mw": 5 for farm in ("solar", "north") for part in ("forecast", "actual")}
    return with_wind(price, forecast, actual, price - 30, price + 30, **farms | more)


def outcome(study, keys, **series):
    """The figures of a small run, its notes as one text, and the series that it read."""
    case, data = hw.load_case(SITE, keys), frame(**series)
    if study == "value":
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(history, "LEAST_DAYS", 1)
            result = hw.value(hw.load_case(case, {"life.years": 1}), data, runner=hw.Runner(workers=1))
        figures = result.years[["margin_eur", "discharged_mwh"]]
    elif study == "plan":
        at = data.index[23] + pd.Timedelta(minutes=-690)
        telemetry = pd.DataFrame({"time": [at], "level_mwh": [2.0]})
        result = hw.plan(case, data, at=at, telemetry=telemetry)
        figures = result.schedule["power_mw"]
    else:
        options = {"optimize": {"combined": True}, "backtest": {"forecast": "perfect"}}.get(study, {})
        result = getattr(hw, study)(case, data, **options)
        figures = getattr(result, "combined", result).schedule[["power_mw", "profit_eur"]]
    return SimpleNamespace(
        figures=figures.to_numpy().round(5).tolist(), notes=" ".join(result.notes), read=result.inputs
    )


@cache
def plain(study):
    return outcome(study, {})


def is_named(name, notes):
    """Itself, or as part of a table."""
    parts = name.split(".")
    named = re.findall(r"[\w.]*\w|\[[\w.]+\]", " ".join(re.findall(r"left out, as [^:]*: (.*?)\.(?: |$)", notes)))
    return any(f"{each}.".startswith(f"{name}.") for each in named) or any(
        f"[{'.'.join(parts[:count])}]" in named for count in range(1, len(parts) + 1)
    )


def keys_of(section, table=""):
    for name, field in section.model_fields.items():
        inner = [key for each in sections_in(field.annotation) for key in keys_of(each, f"{table}{name}.")]
        yield from inner or [table + name]


CASE_KEYS = sorted(set(keys_of(hw.Case)))


def test_every_key_and_series_has_a_row():
    assert [key for key in CASE_KEYS if use_of_key(key) is None] == [], "add each to KEYS in studies/scope.py"
    assert [name for name in OTHER_SERIES if use_of_series(name) is None] == [], "add each to SERIES there"


def test_every_row_names_keys_that_exist_and_those_of_the_site_have_a_probe():
    names = {name: use for use in KEYS for name in use.names.split()}
    assert [name for name in names if not any(f"{key}.".startswith(f"{name}.") for key in CASE_KEYS)] == []
    of_site = {name for name, use in names.items() if "optimize" in use.studies}
    assert of_site - NOT_PROBED - set(PROBES) == set(), "add each to PROBES"


def test_every_key_is_read_somewhere():
    words = re.findall(r"\w+", " ".join(path.read_text("utf-8") for path in (ROOT / "hydrowind").rglob("*.py")))
    counts = pd.Series(words).value_counts()
    # The keys of a plant's turbines and pumps are read through those of a unit.
    names = {
        re.sub(r"^(turbine|pump)_", "", key.split(".")[-1]) if "storage" in key else key.split(".")[-1]
        for key in CASE_KEYS
    }
    assert [name for name in sorted(names) if counts.get(name, 0) < 2] == []


@pytest.mark.parametrize("study", STUDIES)
def test_every_key_that_a_study_does_not_use_is_named_when_set(study):
    real, tables = hw.load_case(SITE), {}
    for key in CASE_KEYS:
        *path, name = key.split(".")
        table = tables
        for part in path:
            table = table.setdefault(part, {})
        table[name] = 1
    case = SimpleNamespace(model_dump=lambda **_: tables, **dict(real))
    notes = " ".join(left_out_notes(study, case, with_farms=True))
    known = {key: found[1] for key in CASE_KEYS if (found := use_of_key(key))}
    assert [key for key, use in known.items() if study not in use.studies.split() and not is_named(key, notes)] == []
    assert [
        key for key, use in known.items() if study in use.studies.split() and not use.only and is_named(key, notes)
    ] == []


@pytest.mark.parametrize("study", RUN)
@pytest.mark.parametrize("key", PROBES)
def test_a_key_of_the_site_is_obeyed_or_noted(study, key):
    before = dict(list(PROBES[key].items())[:-1])
    changed, base = outcome(study, PROBES[key]), outcome(study, before) if before else plain(study)
    is_used = study in use_of_key(key)[1].studies.split()
    assert (changed.figures != base.figures, is_named(key, changed.notes)) == (is_used, not is_used)


@pytest.mark.parametrize("study", RUN)
def test_the_keys_of_other_studies_change_nothing_and_are_noted(study):
    others = {key: value for key, value in OF_ONE_STUDY.items() if study not in use_of_key(key)[1].studies.split()}
    changed = outcome(study, others)
    assert changed.figures == plain(study).figures
    assert [key for key in others if not is_named(key, changed.notes)] == []


@pytest.mark.parametrize("study", RUN)
@pytest.mark.parametrize("name", SERIES_PROBES)
def test_a_series_of_the_site_is_obeyed(study, name):
    assert outcome(study, {}, **{name: SERIES_PROBES[name]}).figures != plain(study).figures


@pytest.mark.parametrize("study", RUN)
def test_every_series_is_read_or_noted(study):
    given = {name: 1.0 for name in OTHER_SERIES if name not in frame()}
    found = outcome(study, {}, **given)
    assert [name for name in [*frame(), *given] if (name in found.read) == is_named(name, found.notes)] == []
    assert [name for name in found.read if (use := use_of_series(name)) and study not in use.studies.split()] == []


@pytest.mark.parametrize(
    ("keys", "options", "named"),
    [
        ({"compensation": "forced"}, {}, ["wind", "curtailment", "compensation"]),
        ({"trade.topology": "generation_first"}, {}, ["wind", "curtailment", "trade.topology"]),
        ({"trade.topology": "stand_alone"}, {"combined": True}, ["trade.topology"]),
        ({"trade.clipping_share": 0.5}, {"combined": True}, ["trade.clipping_share"]),
        ({}, {"storage_only": True}, ["curtailment"]),
    ],
)
def test_a_key_that_does_not_bear_on_this_run_is_noted(keys, options, named):
    notes = " ".join(hw.optimize(hw.load_case(SITE, keys), frame(), **options).notes)
    assert [key for key in ["wind", "curtailment", *keys] if is_named(key, notes)] == named
