"""How figures and terms are written, the same in the terminal and on the page. Amounts are rounded by `rounding`."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from hydrowind.case.reservoir import Gauge
from hydrowind.market.ledger import RENTAL, RESERVE_DOWN, RESERVE_ENERGY, RESERVE_UP
from hydrowind.rounding import Rounding, eur

PER_MW_YEAR = "EUR per MW and year"
CARRIED_OVER = "Energy in store at a month's end moves profit into the next month."
COMBINED = {
    "optimal": "Combined operation",
    "forced": "Combined operation with forced compensation",
    "delivery": "Combined operation on unchanged day-ahead positions",
}
_MARKET_LABELS = {
    "day_ahead": "Day-ahead",
    "intraday": "Intraday auctions",
    RESERVE_UP: "Reserve, up",
    RESERVE_DOWN: "Reserve, down",
    RESERVE_ENERGY: "Reserve, energy called",
    RENTAL: "Capacity rental",
}
CASH_LABELS = {
    "storage_market": "Storage, day-ahead",
    "price_impact": "Price impact",
    "wind_market": "Wind, day-ahead",
    "solar_market": "Solar, day-ahead",
    "imbalance": "Imbalance",
    "undelivered": "Undelivered, surcharge",
    "curtailment": "Curtailment",
    "tolls": "Tolls",
    "sales_charge": "Charge on sales",
    "hydro_levy": "Hydro levy",
    "inflow_levy": "Levy on natural inflow",
    "starts": "Starts",
    "wear": "Wear",
    "stored_energy": "Change in stored energy",
}
_LEAST_YEAR_HOURS = 364 * 24


def cash_label(term: str) -> str:
    """Also of a market in the user's own calendar."""
    return CASH_LABELS.get(term) or _MARKET_LABELS.get(term) or term.replace("_", " ").capitalize()


def number(value: float | None, decimals: int = 2, signed: bool = False) -> str:
    """For counts, prices and powers, whose decimals do not depend on their size."""
    return Rounding(-decimals)(value, signed)


def rate(share: float | None, decimals: int = 1) -> str:
    return "none" if share is None or math.isnan(share) else f"{number(100 * share, decimals)} %"


def percent(part: float, whole: float) -> str:
    return rate(part / whole) if whole else "-"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def tied(text: str, space: str = "\N{NO-BREAK SPACE}") -> str:
    """Keeps each figure on one line with its unit."""
    return re.sub(r"(?<=\d) (?=%|EUR|MW|h\b)", space, text)


def gap_text(gap: float | None) -> str:
    return "none" if gap is None else "0" if gap == 0 else f"{gap:.1e}"


def per_mw_year(eur_mw_year: float | None, period: dict[str, Any]) -> str:
    """A period shorter than a year is scaled up to one, and the words say so."""
    is_short = period["steps"] * period["step_hours"] < _LEAST_YEAR_HOURS
    return eur(eur_mw_year, unit=PER_MW_YEAR) + " at this pace" * is_short


def period_text(period: dict[str, Any]) -> str:
    """Whole days are named by the first and the last."""
    start, end = (datetime.fromisoformat(period[edge][:16]) for edge in ("start", "end"))
    minutes = f"{period['step_hours'] * 60:g} min"
    if start.time() != datetime.min.time() or end.time() != start.time():
        return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}, {counted(period['steps'], 'step')} of {minutes}"
    days = (end - start).days
    last = f" to {end - timedelta(days=1):%Y-%m-%d}" * (days > 1)
    return f"{start:%Y-%m-%d}{last}, {counted(days, 'day')} in steps of {minutes}"


def level_row(label: str, level_mwh: float, gauge: Gauge) -> list[str]:
    """A table's row with a level in the units of the case."""
    return [label, gauge.level_text(level_mwh)] if gauge.in_water else [f"{label}, MWh", number(level_mwh)]
