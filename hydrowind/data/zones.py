"""Bidding zones, under the names and codes that publishers give them."""

import re
from functools import lru_cache

from hydrowind.text import plain

# Zone: its EIC code at ENTSO-E, then other names.
_ZONES = {
    "ES": ("10YES-REE------0", "Spain", "España", "Espanha", "Península"),
    "PT": ("10YPT-REN------W", "Portugal"),
    "FR": ("10YFR-RTE------C", "France", "Francia", "Frankreich"),
    "DE-LU": ("10Y1001A1001A82H", "DE", "GER", "Germany", "Alemania", "Deutschland/Luxemburg", "Germany/Luxembourg"),
    "DE-AT-LU": ("10Y1001A1001A63L",),
    "AT": ("10YAT-APG------L", "Austria", "Österreich"),
    "BE": ("10YBE----------2", "Belgium", "Bélgica", "Belgien"),
    "NL": ("10YNL----------L", "Netherlands", "Países Bajos", "Niederlande"),
    "CH": ("10YCH-SWISSGRIDZ", "Switzerland", "Schweiz"),
    "CZ": ("10YCZ-CEPS-----N", "Czech Republic", "Tschechien"),
    "PL": ("10YPL-AREA-----S", "Poland", "Polen"),
    "HU": ("10YHU-MAVIR----U", "Hungary", "Ungarn"),
    "SI": ("10YSI-ELES-----O", "Slovenia", "Slowenien"),
    "SK": ("10YSK-SEPS-----K", "Slovakia"),
    "HR": ("10YHR-HEP------M", "Croatia"),
    "RO": ("10YRO-TEL------P", "Romania"),
    "BG": ("10YCA-BULGARIA-R", "Bulgaria"),
    "GR": ("10YGR-HTSO-----Y", "Greece"),
    "IT-North": ("10Y1001A1001A73I", "Italien (Nord)", "Northern Italy"),
    "DK1": ("10YDK-1--------W", "Dänemark 1", "Denmark 1"),
    "DK2": ("10YDK-2--------M", "Dänemark 2", "Denmark 2"),
    "FI": ("10YFI-1--------U", "Finland"),
    "EE": ("10Y1001A1001A39I", "Estonia"),
    "LV": ("10YLV-1001A00074", "Latvia"),
    "LT": ("10YLT-1001A0008Q", "Lithuania"),
    "NO1": ("10YNO-1--------2", "Oslo"),
    "NO2": ("10YNO-2--------T", "Kr.sand", "Norwegen 2", "Norway 2"),
    "NO3": ("10YNO-3--------J", "Tr.heim"),
    "NO4": ("10YNO-4--------9", "Tromsø"),
    "NO5": ("10Y1001A1001A48H", "Bergen"),
    "SE1": ("10Y1001A1001A44P",),
    "SE2": ("10Y1001A1001A45N",),
    "SE3": ("10Y1001A1001A46L",),
    "SE4": ("10Y1001A1001A47J", "Schweden 4", "Sweden 4"),
}
_CODE_OF = {plain(name): code for code, names in _ZONES.items() for name in (code, *names)}
# Only where the time zone leaves no doubt.
_HOME_ZONES = {
    "Europe/Madrid": "ES",
    "Europe/Lisbon": "PT",
    "Europe/Paris": "FR",
    "Europe/Berlin": "DE-LU",
    "Europe/Vienna": "AT",
    "Europe/Brussels": "BE",
    "Europe/Amsterdam": "NL",
    "Europe/Zurich": "CH",
    "Europe/Helsinki": "FI",
}


@lru_cache(maxsize=1024)
def zone_code(name: str) -> str:
    """'ES' for 'España' or 'BZN|ES'. A name that is not known stays as it is."""
    bare = re.sub(r"^[A-Z]{3}\|", "", name.strip(), flags=re.IGNORECASE)
    return _CODE_OF.get(plain(bare), bare)


def same_zone(first: str, second: str) -> bool:
    return plain(zone_code(first)) == plain(zone_code(second))


def is_zone(name: str) -> bool:
    return zone_code(name) in _ZONES


def eic_code(zone: str) -> str | None:
    code = zone_code(zone)
    return _ZONES[code][0] if code in _ZONES else code.upper() if re.fullmatch(r"\d\d[Yy][\w-]{13}", code) else None


def home_zone(timezone: str) -> str | None:
    """The zone that a case means if it names none."""
    return _HOME_ZONES.get(timezone)
