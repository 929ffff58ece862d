"""The series that hydrowind knows, and the English and Spanish headers and units that stand for them."""

import re
from functools import lru_cache

from hydrowind.text import plain

# The system operator's day-ahead forecasts for the whole bidding zone. They feed the price forecast.
SYSTEM_FORECASTS = ("system_load_forecast_mw", "system_wind_forecast_mw", "system_solar_forecast_mw")
# Each inflow in MW of level, and the same as a flow of water.
INFLOWS = {f"{side}_inflow_mw": f"{side}_inflow_m3s" for side in ("upper", "lower")}
# Secondary reserve in the whole system, up and down: what was bought, what was called, and the price of that energy.
RESERVE_VOLUMES = ("reserve_up_volume_mw", "reserve_down_volume_mw")
RESERVE_CALLS = ("reserve_up_called_mw", "reserve_down_called_mw")
RESERVE_ENERGY_PRICES = ("reserve_up_energy_price", "reserve_down_energy_price")
# What the plant itself has been awarded.
AWARDED_RESERVE = ("awarded_reserve_up_mw", "awarded_reserve_down_mw")
RESERVE_USE = (*RESERVE_VOLUMES, *RESERVE_CALLS, *RESERVE_ENERGY_PRICES)
_SHORT_HEADERS = "band_up_mw band_down_mw energy_up_mwh energy_down_mwh energy_up_price energy_down_price"
_RESERVE_USE_OF = dict(zip(_SHORT_HEADERS.split(), RESERVE_USE, strict=True))
SERIES = (
    "day_ahead_price",
    "surplus_price",
    "deficit_price",
    "wind_forecast_mw",
    "wind_actual_mw",
    "wind_deviation_mw",
    "solar_forecast_mw",
    "solar_actual_mw",
    "solar_deviation_mw",
    "day_ahead_price_forecast",
    *SYSTEM_FORECASTS,
    *(f"intraday_{auction}_price" for auction in range(1, 8)),
    "continuous_price",
    "reserve_price",
    "reserve_up_price",
    "reserve_down_price",
    *AWARDED_RESERVE,
    *RESERVE_USE,
    "availability",
    *INFLOWS,
    *INFLOWS.values(),
)
IMBALANCE_PRICES = ("surplus_price", "deficit_price")
WATER_UNITS = ("m3/s", "l/s", "hm3/day", "hm3")  # as `water_unit_in` gives them
UNKNOWN_WORD = "?"

TO_MW = {"MW": 1.0, "kW": 1e-3, "GW": 1e3, "W": 1e-6}
TO_MWH = {f"{unit}h": factor for unit, factor in TO_MW.items()}
TO_EUR_MWH = {"EUR/MWh": 1.0, "EUR/kWh": 1e3, "cent/kWh": 10.0}

_WORDS_OF = {
    "price": "price prices precio precios preco",
    "spot": "dayahead spot da diario omie pool marginal md",
    "surplus": "surplus excedente excedentes exceso long subir cobro",
    "deficit": "deficit deficits defecto shortfall short bajar pago",
    "imbalance": "imbalance imbalances deviation deviations desvio desvios desviacion",
    "wind": "wind eolica eolico",
    "solar": "solar pv fv fotovoltaica fotovoltaico",
    "load": "load demand demanda",
    "system": "system sistema national nacional peninsular tso",
    "forecast": "forecast forecasts forecasted prevision prevista previsto pronostico prediccion",
    "actual": "actual measured metered real medida medido",
    "output": "output generation production power energy generacion produccion potencia energia",
    "intraday": "intraday intradiario ida",
    "continuous": "continuous continuo",
    "reserve": "reserve reserva banda secundaria secondary afrr",
    "up": "up upward",
    "down": "down downward",
    "availability": "availability disponibilidad",
    "inflow": "inflow inflows aportacion aportaciones",
    "upper": "upper superior",
    "lower": "lower inferior",
    "": "de del el la en a por of the in per market mercado electricity electricidad farm parque sesion session",
}
_MEANING = {word: meaning for meaning, words in _WORDS_OF.items() for word in words.split()}
_PHRASES_OF = {
    "day_ahead_price": "price, spot, spot price, output price",
    "surplus_price": "surplus price, surplus imbalance price",
    "deficit_price": "deficit price, deficit imbalance price",
    "imbalance_price": "imbalance price",
    "day_ahead_price_forecast": "price forecast, spot price forecast",
    "wind_forecast_mw": "forecast, output forecast",
    "wind_actual_mw": "actual, output, actual output",
    "wind_deviation_mw": "imbalance",
    "continuous_price": "continuous price, intraday continuous price",
    "reserve_price": "reserve price",
    "reserve_up_price": "reserve up price, reserve surplus price",
    "reserve_down_price": "reserve down price, reserve deficit price",
    "availability": "availability",
    "upper_inflow_mw": "inflow, upper inflow",
    "lower_inflow_mw": "lower inflow",
} | {f"intraday_{auction}_price": f"intraday {auction} price" for auction in range(1, 8)}
_SERIES_OF = {frozenset(phrase.split()): name for name, text in _PHRASES_OF.items() for phrase in text.split(",")}
UNIT_IN_FULL = r"(kilo|mega|giga)(?:watt|vatio)s?([ -]?ho(?:ur|ra)s?)?"
_CENTS = r"(?:euro? ?)?(?:c|cts?|cents?|centimos?)(?: (?:de )?eur(?:os?)?)?"
_OTHER_MONEY = "dkk|sek|nok|czk|hrk|huf|ron|bgn|pln|chf|gbp|usd|kr|ore"
_WATER_UNIT = re.compile(r"\b(?:(m3 ?s(?:e[cg])?|cumecs?)|l s|hm3( (?:(?:a |al |p[eo]r )?(?:dia|day)|d))?)$")
_UNIT = re.compile(rf"\b(?:({_CENTS}|eur|euros?|[a-z]{{2}}k|{_OTHER_MONEY}) (?:p[eo]r |pro? )?)?([kmg]wh?|wh|w$)\b")


def is_price(name: str) -> bool:
    return "price" in name.split("_")


def is_power(name: str) -> bool:
    return name.endswith("_mw")


def has_holes(name: str) -> bool:
    """Markets that do not trade in every step."""
    return name.startswith(("intraday_", "awarded_", "continuous_")) or name in RESERVE_USE


def in_order(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: SERIES.index(name) if name in SERIES else len(SERIES))


def _words(header: str) -> str:
    """Also of a header such as WindOutputkW or IDA1."""
    header = header.replace("$", " usd ").replace("£", " gbp ")
    header = re.sub(r"(?i)(?<=[kmg]w)(?:[ ·⋅*.-](h)|h ?/ ?h)\b", r"\1", header)  # kW·h is energy, and MWh/h power
    header = re.sub(f"(?i){UNIT_IN_FULL}", lambda unit: f"{unit[1][0]}w{'h' * bool(unit[2])}".lower(), header)
    for unit, thousand in (("mw", "gw"), ("kw", "mw")):
        header = re.sub(rf"(?i)\b(miles de|thousands? of|thousand) {unit}", thousand, header)
    header = re.sub(r"(?i)/([kmg]w)/h\b", r"/\1h", header)
    header = re.sub(r"([kMG]Wh?)$", lambda unit: f" {unit[1].lower()}", header)
    return plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", header))


def unit_in(header: str) -> str | None:
    """The unit that a header states. One in another currency comes back as it stands, and is refused later."""
    found = _UNIT.search(_words(header))
    if found is None:
        return None
    money, amount = found[1], {unit.lower(): unit for unit in (*TO_MW, *TO_MWH)}[found[2]]
    if money is None:
        return amount
    money = "cent" if re.fullmatch(_CENTS, money) else "EUR" if "eur" in money else money.upper()
    return f"{money}/{amount.removesuffix('h')}h"  # reserve is priced by the MW and hour


def water_unit_in(header: str) -> str | None:
    """m3/s, l/s, hm3/day or hm3, where a header ends in one."""
    found = _WATER_UNIT.search(plain(header))
    return found and ("m3/s" if found[1] else "hm3/day" if found[2] else found[0].replace(" ", "/"))


def other_money_in(header: str) -> str | None:
    """The money of a header such as SpotPriceDKK, which states no unit in full, unless that is euros."""
    found = re.search(rf"\b({_OTHER_MONEY}|cents?|centimos?)\b", _words(header))
    return found[1].upper() if found else None


def _meanings(words: str) -> set[str]:
    words = re.sub(r"\b(eur|percent)\b", "", _UNIT.sub("", words)).replace("day ahead", "dayahead")
    return {_MEANING.get(word, word) for word in words.split()} - {""}


def meanings_in(text: str) -> set[str]:
    """What its words stand for, apart from units: 'wind' for 'eólica', and UNKNOWN_WORD for any that is not known."""
    return {meaning if meaning in _WORDS_OF else UNKNOWN_WORD for meaning in _meanings(_words(text))}


@lru_cache(maxsize=1024)
def series_in(header: str) -> tuple[str, ...]:
    """The series that a header names. One word that is not understood leaves the column to the user."""
    words = _words(header)
    if (name := plain(header).replace(" ", "_")) in SERIES:
        return (name,)
    if name in _RESERVE_USE_OF:
        return (_RESERVE_USE_OF[name],)
    if re.fullmatch(r"[a-z][a-z0-9_]*_(forecast|actual|deviation)_mw", header.lower()):
        return (header.lower(),)
    if water_unit_in(header):
        meanings = _meanings(_words(_WATER_UNIT.sub("", plain(header))))
        return (INFLOWS[name],) if (name := _SERIES_OF.get(frozenset(meanings), "")) in INFLOWS else ()
    unit = unit_in(header)
    meanings = _meanings(words)
    if "/" in (unit or ""):
        meanings.add("price")
    farm = meanings & {"wind", "solar"}
    if meanings & {"system", "load"}:
        return _system_forecast(meanings)
    name = _SERIES_OF.get(frozenset(meanings - farm or ({"output"} if unit else ())), "")
    if name.startswith("wind_") and len(farm) < 2:
        # A bare 'Energy' or 'Forecast' could be anything.
        is_clear = bool(farm) or name == "wind_deviation_mw" or len(meanings) > 1
        return (name.replace("wind", next(iter(farm), "wind")),) if is_clear else ()
    if farm or not name:
        return ()
    return IMBALANCE_PRICES if name == "imbalance_price" else (name,)


def _system_forecast(meanings: set[str]) -> tuple[str, ...]:
    """Load is always the system's. Wind and solar are a farm's unless the header says otherwise."""
    subject = meanings - {"system", "forecast", "spot", "output", "total", "daily", "diaria", "electrica"}
    name = f"system_{'_'.join(subject)}_forecast_mw"
    return (name,) if "forecast" in meanings and name in SYSTEM_FORECASTS else ()
