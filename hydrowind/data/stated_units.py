"""The unit of a column whose own header gives none, from those that its file states elsewhere."""

import re

from hydrowind.data.names import TO_MW, TO_MWH, WATER_UNITS, is_power, is_price, meanings_in
from hydrowind.data.readers.base import UNCLEAR, Column, StatedUnit
from hydrowind.errors import InputError
from hydrowind.text import plain

# Words about one of a set do not speak for another.
_RIVALS = ({"wind", "solar", "inflow", "load"}, {"energy", "power"})
_SUBJECTS = {"forecast", "actual", "surplus", "deficit", "intraday", "reserve", "spot"}.union(*_RIVALS)
_WORDS = {"energy": r"\benerg(y|i[ae])\b", "power": r"\b(power|potencia)\b"}


def stated_unit(file: str, name: str, column: Column) -> StatedUnit | None:
    """The one that can be meant for the series `name`. A unit over or beside the column goes before a title's."""
    fitting = [one for one in column.stated if _fits(one.unit, name, column.label)]
    fitting = [one for one in fitting if not one.is_general] or fitting
    fitting = [one for one in fitting if "/" in one.unit or one.unit in (*TO_MW, *TO_MWH)] or fitting
    if not fitting:
        return None
    traits = _subject(f"{name.replace('_', ' ')} {column.label}")
    possible = [one for one in fitting if not _is_about_another(_subject(one.text), traits)]
    if len({one.unit for one in possible}) > 1:
        possible = [one for one in possible if set() < _subject(one.text) <= traits] or possible
    if unclear := [one for one in possible if one.unit.startswith(UNCLEAR)]:
        raise InputError(
            f"{file}: the unit of '{column.label}' is not understood from '{unclear[0].text[:60]}'. Set the option "
            f"{'price_unit' if is_price(name) else 'unit'} to that of its numbers, or convert them to "
            f"{'EUR/MWh' if is_price(name) else 'MW'} and say so in the header."
        )
    if len({one.unit for one in possible}) == 1:
        return possible[0]
    usual = [] if possible else ["EUR/MWh" if is_price(name) else "MW"]
    units = list(dict.fromkeys([*(one.unit for one in possible or fitting), *usual]))
    if len(units) == 1:
        return None
    raise InputError(
        f"{file}: '{column.label}' may be in {' or '.join(units)}, since the file says "
        f"{' and '.join(dict.fromkeys(repr(one.text[:60]) for one in fitting[:3]))}. Write the unit in the column's "
        f"header, or set the option {'price_unit' if is_price(name) else 'unit'}."
    )


def overruled_unit(name: str, column: Column, own: str) -> str | None:
    """A unit that the file gives for such series, if it nowhere gives the one in the column's header."""
    units = [one.unit for one in column.stated if _fits(one.unit, name, column.label)]
    return units[0] if units and own not in units and not units[0].startswith(UNCLEAR) else None


def passing_note(file: str, name: str, column: Column) -> str:
    """For a column that is read in MW or EUR/MWh for want of a unit, though its file mentions another."""
    usual = "EUR/MWh" if is_price(name) else "MW"
    other = next((one for one in column.passing if one.unit != usual and _fits(one.unit, name, column.label)), None)
    if other is None or not (is_power(name) or is_price(name)):
        return ""
    return (
        f"{file}: '{column.label}' was read in {usual}, and '{other.text[:60]}' was not taken to give its unit. "
        f"The option {'price_unit' if is_price(name) else 'unit'} settles that."
    )


def _fits(unit: str, name: str, label: str) -> bool:
    if unit in TO_MW or unit in TO_MWH:
        return not is_price(name)
    if unit == UNCLEAR:
        return is_power(name)
    if unit in WATER_UNITS:
        return "inflow" in name
    return is_price(name) and (unit.startswith(("EUR", "cent")) or not re.search(r"eur$|\beur\b", plain(label)))


def _subject(text: str) -> set[str]:
    return meanings_in(text) & _SUBJECTS | {kind for kind, words in _WORDS.items() if re.search(words, plain(text))}


def _is_about_another(subject: set[str], traits: set[str]) -> bool:
    return any(subject & rivals and traits & rivals and not subject & traits & rivals for rivals in _RIVALS)
