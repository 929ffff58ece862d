"""What a table says of itself in titles, comments, footnotes and its sheet's name: units, time zone and month."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import available_timezones

from hydrowind.clock import FIRST_YEAR, LAST_YEAR, zone_named
from hydrowind.data.names import UNIT_IN_FULL, other_money_in, unit_in, water_unit_in
from hydrowind.data.readers.base import UNCLEAR, StatedUnit
from hydrowind.data.readers.dates import MONTHS
from hydrowind.errors import InputError
from hydrowind.tables import Table
from hydrowind.tables.asides import ZONE_LABEL
from hydrowind.tables.cells import filled
from hydrowind.tables.numbers import MISSING, is_number
from hydrowind.text import plain

_LONGEST_TEXT = 2000
_AMOUNT = re.compile(
    rf"(?:(?<![a-z])[kmg]w(?:[ ·⋅*.-]?h)?|(?<![a-z])wh|{UNIT_IN_FULL}"
    r"|(?:(?<=\b[ei]n )|(?<=[(\[]))w)(?: ?/ ?h)?(?![a-z])"
    r"|(?P<water>\b(?:m[3³] ?/ ?s|m3s|hm[3³](?: ?/ ?d|(?: ?/ ?| (?:al?|p[eo]r) )(?:d[ií]a|day))?|l/s)\b)",
    re.IGNORECASE,
)
# 'V90 2,000 kW' and 'Rated (MW): 17.5' are figures. 'Output 2024 kWh' and 'Output in kWh 2024' give a unit.
_FIGURE_BEFORE = re.compile(r"(?<![\w/.,:-])(?!20(?:0[1-9]|[1-4]\d)\b)\d[\d.,]* ?(?:[^\s/(]{1,8} ?/ ?)?$")
_FIGURE_AFTER = re.compile(r"[ )\]:=]*(?!(?:19|20)\d\d\b)[-+]?\d[\d.,]*$")
_RATING = re.compile(r"\b(instalad[ao]s?|installed|nominal(es)?|rated|rating|capacity|capacidad|turbine type)\b")
_MULTIPLE = re.compile(r"[ )\]]*[(\[]?[x\u00d7*] ?10(?:[.,]?0|\^?[36³])*(?![\d.,]*\d)", re.IGNORECASE)
_NO_AMOUNT = re.compile(
    r"\b(?:values|valores|dat(?:a|os)|cifras|units?|unidad(?:es)?|output|producci[oó]n)(?: are)?(?: [ei]n |: ?| \()"
    r"(?:%|(?:p\.?u|per unit|tanto por uno|miles|thousands|TWh|[kM]VAr?h?)\b)",
    re.IGNORECASE,
)
_NUMBER_AND_UNIT = re.compile(r"[-+]?\d[\d., ]{0,30}?\s?(?P<unit>(?:(?:c?€|EUR) ?/ ?)?[kMG]?Wh?)", re.IGNORECASE)
_MISSING_MARK = re.compile(r"\b(missing|no ?data|invalid|sin datos?|ausentes?|nulos?|huecos?)\b")
_MONEY = re.compile(r"\b(DKK|SEK|NOK|CZK|HUF|RON|BGN|PLN|CHF|GBP|USD|[Cc][eé]ntimos|[Cc]ents)\b|[£$]")

_ZONE_NAME = re.compile(r"\b(?:Europe|Atlantic|Africa|America|Asia|Australia|Etc)/[A-Z][\w+-]+")
_OFFSET = re.compile(
    r"(?<![A-Z])(?:UTC|GMT)(?![A-Z])(?: ?([-+]) ?(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d| ?-?MIN)(?: ?/ ?\+?(0?\d)\b)?)?"
)
_ABBREVIATION = re.compile(r"(?<![A-Z])(CES?T|MES?Z|EES?T|WET|BST)(?![A-Z])")
_LABELLED_ZONE = re.compile(rf"\b(?:{ZONE_LABEL}) ?[:=] ?(?P<zone>[^;(,]*)", re.IGNORECASE)
_PLACES = {"Europe/Madrid": "espana spain peninsula peninsular", "Europe/Lisbon": "lisboa portugal"}
_PLACES |= {"Atlantic/Canary": "canarias", "Europe/London": "londres"}
_ZONE_OF = {"C": "CET", "M": "CET", "E": "EET", "W": "WET", "B": "Europe/London"}  # by an abbreviation's first letter
_ZONE_PHRASES = {
    r"hora(rio)? (oficial |local )?(peninsular|espanola|de espana|de madrid)|(madrid|spanish) time": "Europe/Madrid",
    r"hora(rio)? (oficial |local )?(canari[ao]|de canarias)|canary (islands )?time": "Atlantic/Canary",
    r"hora(rio)? (legal |local )?(portuguesa?|de portugal|de lisboa)|(lisbon|portuguese) time": "Europe/Lisbon",
    r"central european (standard |summer )?time|hora central europea": "CET",
    r"(romance|w europe|central europe) standard time|\b([ei]n|horas?|times?|zone|horaria) ces?t\b": "CET",
    r"eastern european (standard |summer )?time|\bees?t\b": "EET",
    r"gmt standard time": "Europe/London",  # Windows's name for it
    r"universal time|(tiempo|hora) universal|\bzulu\b": "UTC",
}
_WITH_SUMMER_TIME = {timedelta(0): "WET", timedelta(hours=1): "CET", timedelta(hours=2): "EET"}
_LOCAL = re.compile(r"\b(hora(rio|s)? (local(es)?|oficial)|local ?(date ?)?time|times? (are|is|zone) local|ortszeit)\b")
_SUMMER = re.compile(r"\b(summer|verano|sommer\w*|dst|daylight|cambios? (de )?hora(rio)?)\b")
_NO_SUMMER = re.compile(rf"\b(no|not|sin|without|ohne|ignor\w+) (\w+ ){{0,2}}{_SUMMER.pattern}")
_WINTER = re.compile(r"\b(winter|invierno|standard time)\b")
_LOCAL_WINTER = re.compile(r"(^|\b(in|are|local|zone) )(standard|winter) time|\bhora(rio)? de invierno")
_CITY_AFTER_OFFSET = re.compile(r"\((UTC|GMT)([-+]\d\d:\d\d)?\) [A-Z][a-z]")  # as Windows names its zones
_SOLAR_TIME = re.compile(r"\b(hora solar|solar time)\b")
_TIME_OF_DAY = re.compile(r"(?<![-+\d])(?<![-+] )\d\d?:\d\d")
_STAMPS_END = re.compile(
    r"\b(end|fin|final) (of|del|de) ((the|each|their|its|cada|la) )?(\w+ ){0,2}(interval|period|hour|step|hora)o?\b"
    r"|\b(interval|period|hour) ending\b"
)


def sentences(table: Table) -> list[str]:
    return sentences_of([*table.titles, *table.remarks])


def sentences_of(rows: Sequence[Sequence[str]]) -> list[str]:
    """A figure stays with the cells around it, so that 'Rated;17,5;MW' is one sentence."""
    found = []
    for row in rows:
        text = ""
        for cell in (" ".join(cell.split()) for cell in filled(row)):
            cell += ":" * bool(not text and re.fullmatch(ZONE_LABEL, cell, re.IGNORECASE))
            text += (" " if cell[0].isdigit() or re.search(r"[\d:]$|^$", text[-1:]) else "; ") + cell
        found += [part.strip("# ") for part in re.split(r";|(?<=\w{2})\. |\|", text[:_LONGEST_TEXT])]
    return filled(found)


def units_in(text: str, *, is_general: bool) -> Iterator[StatedUnit]:
    """Each unit with the words that lead up to it. That of a figure, such as a farm's size, is left out."""
    return (unit for unit, is_of_figure in _mentions(text, is_general) if not is_of_figure)


def passing_units(table: Table) -> tuple[StatedUnit, ...]:
    """Those beside a figure ('January 24 kWh'), in a total's label or in the file's name. They may be the data's."""
    of_figures = [unit for text in sentences(table) for unit, is_of_figure in _mentions(text, True) if is_of_figure]
    labels = (*table.summaries, _file_words(table))
    return (*of_figures, *(unit for label in labels for unit, _ in _mentions(label, True)))


def _file_words(table: Table) -> str:
    return re.split(r"[/\\]", table.name.partition(", sheet '")[0])[-1].replace("_", " ")


def without_units_in_cells(table: Table) -> Table:
    """A unit that follows every number of a column, as in '850 kW', is the column's."""
    for i, cells in enumerate(table.columns):
        if first := _NUMBER_AND_UNIT.fullmatch(next((cell for cell in cells if cell.strip()), "").strip()):
            unit, texts = first["unit"], table.texts(i)
            bare = [text.removesuffix(unit) for text in texts]
            if all(
                text.lower() in MISSING or (text != cut and is_number(cut))
                for text, cut in zip(texts, bare, strict=True)
            ):
                annotations = {**table.annotations, i: dict.fromkeys(table.lines, unit)}
                columns = [*table.columns[:i], bare, *table.columns[i + 1 :]]
                table = replace(table, columns=columns, annotations=annotations)
    return table


def _mentions(text: str, is_general: bool) -> Iterator[tuple[StatedUnit, bool]]:
    """Each unit but that of a rating, and whether it stands beside a figure."""
    for clause in (clause.strip() for clause in re.split(r",(?!\d)", text[:_LONGEST_TEXT])):
        amounts, begin = list(_AMOUNT.finditer(clause)), 0
        for amount in amounts:
            before, after = clause[begin : amount.start()], clause[amount.end() :]
            begin = amount.end()
            subject = filled(re.split(r" [-\u2013] ", before))[-1:]
            is_rating = _RATING.search(plain("".join(subject))) or _RATING.match(plain(after.partition("(")[0]))
            if not is_rating and (unit := _unit(before, amount)):
                if _MULTIPLE.match(after):  # the numbers may be thousands, or have been multiplied
                    unit = UNCLEAR + "".join(unit.partition("/")[1:])
                words = before + amount[0] + (after if amount is amounts[-1] else after[:1].strip(" ,"))
                is_of_figure = bool(_FIGURE_BEFORE.search(before) or _FIGURE_AFTER.match(after))
                yield StatedUnit(unit, words.lstrip(" ])"), is_general), is_of_figure
        if amounts:
            continue
        if _NO_AMOUNT.search(clause):
            yield StatedUnit(UNCLEAR, clause, is_general), False
        elif (money := _MONEY.search(clause)) and not (re.search(r"\d[.,]\d", clause) or _RATING.search(plain(clause))):
            yield StatedUnit(other_money_in(money[0]) or money[0], clause, is_general), False


def _unit(before: str, amount: re.Match[str]) -> str | None:
    if amount["water"]:
        return water_unit_in(amount[0])
    unit = unit_in(before + amount[0])
    if unit and "/" not in unit and re.search(r"(\bp[eo]r |/ ?)$", before):  # a price, in money that is not named
        return None if unit in ("MWh", "MW") else f"?/{unit}"
    return unit


def zones_in(text: str, local: tzinfo) -> list[tzinfo]:
    """The time zones that the text may mean, which are several if it can be read in several ways."""
    text = _LABELLED_ZONE.sub(lambda found: re.sub(r"[:=] ?(?=[-+]\d)", ": UTC", found[0]), text)
    words, spaced = plain(text), re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _ZONE_NAME.sub("", text)).replace("\u2212", "-")
    names = [*_ZONE_NAME.findall(text), *(zone for phrase, zone in _ZONE_PHRASES.items() if re.search(phrase, words))]
    names += [_ZONE_OF[found[0]] for found in _ABBREVIATION.findall(spaced)]
    names += [zone for place in _LABELLED_ZONE.findall(text) if (zone := _zones_by_place().get(plain(place)))]
    named = []
    for name in dict.fromkeys(names):
        with suppress(InputError):  # as in 'Europe/Spain'
            named.append(zone_named(name))
    offsets = _offsets(spaced.upper())
    is_local = _LOCAL.search(words) is not None
    zones = named or [local] * is_local
    if _NO_SUMMER.search(words):
        return [timezone(offset) for offset in offsets or sorted({_winter_offset(zone) for zone in zones or [local]})]
    is_pair = len(offsets) == 2 and offsets[1] - offsets[0] == timedelta(hours=1)
    is_seasonal = _SUMMER.search(words) or re.search(r"\d ?/ ?(UTC|GMT|\+?\d)", text) or (zones and all(offsets))
    if is_pair and is_seasonal and offsets[0] in _WITH_SUMMER_TIME:
        return named or [zone_named(_WITH_SUMMER_TIME[offsets[0]])]
    if "Europe/London" in names and offsets == [timedelta(0)]:  # GMT/BST
        return named
    if (
        len(offsets) == 1
        and offsets[0] in _WITH_SUMMER_TIME
        and (_SUMMER.search(words) or _CITY_AFTER_OFFSET.search(text))
    ):
        zones = zones or [zone_named(_WITH_SUMMER_TIME[offsets[0]])]
    if not offsets and _WINTER.search(words) and not _SUMMER.search(words):
        zones = zones or [local] * bool(_LOCAL_WINTER.search(words))
        offsets = sorted({_winter_offset(zone) for zone in zones})
    return [*zones, *map(timezone, offsets)]


@cache
def _zones_by_place() -> dict[str, str]:
    """By the plain words of a zone's name, or of its city."""
    zones = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/"))
    found = {
        plain(name): zone
        for zone in zones
        for name in (zone, zone.rpartition("/")[2])
        if name == zone or zone.startswith(("Europe/", "Atlantic/"))
    }
    return found | {place: zone for zone, places in _PLACES.items() for place in places.split()}


def _offsets(text: str) -> list[timedelta]:
    found = set()
    for sign, hours, minutes, summer_hours in _OFFSET.findall(text):
        for each in filter(None, (hours or "0", summer_hours)):
            found.add(timedelta(hours=int(each), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1))
    return sorted(found)


def _winter_offset(zone: tzinfo) -> timedelta:
    return min(datetime(2025, month, 1, tzinfo=zone).utcoffset() or timedelta(0) for month in (1, 7))


def stated_zones(table: Table, columns: Sequence[int], others: Sequence[int], local: tzinfo) -> list[tzinfo]:
    """Of these columns of times, from their headers or else the table's text. `others` hold times too."""
    # A header over one of several columns of times speaks of that one alone.
    header = " ".join(f"{table.group(i) if others else ''} {table.header[i]}" for i in columns)
    if zones := header_zones(header, local):
        return zones
    said = ["local time"] if "local" in plain(header).split() else []
    # A sentence with a time of day, as in 'Exported at 10:00 UTC', speaks only of itself.
    for sentence in (sentence for sentence in sentences(table) if not _TIME_OF_DAY.search(sentence)):
        for clause in re.split(r", (?=\D)| and | y ", sentence) if others else [sentence]:
            mentioned, rest = _mentioned(table, [*columns, *others], clause)
            if not mentioned or mentioned & set(columns):
                said.append(rest if others else clause)
    return zones_in("; ".join(said), local)


def header_zones(header: str, local: tzinfo) -> list[tzinfo]:
    """A header may write its zone in small letters. One that says no more than 'local' names none."""
    text = re.sub(
        r"(?i)(?<![a-z])[ce]es?t(?![a-z])|(?<![a-z])wet(?![a-z])|utc", lambda one: f" {one[0].upper()}", header
    )
    zones = zones_in(text.replace("_", " ") if "/" not in text else text, local)
    return [] if zones == [local] and not zones_in(re.sub("(?i)local|oficial", "", text), local) else zones


def _mentioned(table: Table, columns: Sequence[int], text: str) -> tuple[set[int], str]:
    """The columns that the text names, and the text without their names. 'local time' does not name 'time'."""
    found = set()
    for column in sorted(columns, key=lambda i: -len(table.header[i])):
        if table.header[column]:
            text, count = re.subn(rf"(?<!\w){re.escape(table.header[column])}(?!\w)(?! ?zone)", "", text, flags=re.I)
            found |= {column} if count else set()
    return found, text


def passing_zone(table: Table, local: tzinfo) -> str | None:
    """A sentence that names another time zone, but only beside a time of day; or the file's name, if it does."""
    if any(str(zone) not in (str(local), "CET") for zone in header_zones(_file_words(table), local)):
        return _file_words(table)
    dated = (sentence for sentence in sentences(table) if _TIME_OF_DAY.search(sentence))
    return next(
        (one for one in dated if any(str(zone) not in (str(local), "CET") for zone in zones_in(one, local))), None
    )


def check_zone_understood(table: Table, local: tzinfo, advice: str = "Write it") -> None:
    """Refuse a table that gives its time zone in unknown words."""
    for sentence in (*sentences(table), *(name for name in table.header if _SOLAR_TIME.search(plain(name)))):
        zone = found["zone"].strip().lower() if (found := _LABELLED_ZONE.search(sentence)) else ""
        is_stated = (zone not in MISSING and "local" not in zone) or _SOLAR_TIME.search(plain(sentence))
        if is_stated and not zones_in(sentence, local):
            raise InputError(
                f"{table.name} says '{sentence[:80]}', which is no time zone that hydrowind knows. {advice} as a name "
                "such as Europe/Madrid, or an offset such as UTC+1."
            )


def without_missing_marks(table: Table) -> Table:
    """Cells are emptied that hold the number which the table gives for no value, as in 'Missing values: -9999'."""
    said = (sentence for sentence in sentences(table) if _MISSING_MARK.search(plain(sentence)))
    if not (marks := {mark for text in said for mark in re.findall(r"(?<![\w.,-])-?9{3,}(?!\d|[.,]0*[1-9])", text)}):
        return table
    is_mark = re.compile(rf"\s*({'|'.join(marks)})([.,]0*)?\s*").fullmatch
    columns = [["" if is_mark(cell) else cell for cell in cells] for cells in table.columns]
    return replace(table, columns=columns).noting(
        f"{' and '.join(sorted(marks))} was read as no value, as the file says."
    )


def says_stamps_end(table: Table) -> bool:
    """As in 'Timestamps mark the end of each interval'. 'End of period: 31/01/2024' gives a date instead."""
    general = (plain(sentence) for sentence in sentences(table) if not re.search(r"\d{4}|\d[-/]\d", sentence))
    return any(_STAMPS_END.search(words) and not re.search(r"\b(start|beginning|inicio)\b", words) for words in general)


def stated_year(table: Table) -> str | None:
    """The one year in the table's text, apart from whole dates such as that of an export."""
    years = {word for words in _undated(table) for word in words if len(word) == 4 and word.isdecimal()}
    years = {year for year in years if FIRST_YEAR <= int(year) <= LAST_YEAR}
    return years.pop() if len(years) == 1 else None


def stated_month(table: Table) -> str | None:
    """The number of the one month that the table's text names. A short name counts only with nothing but a year."""
    months = {
        MONTHS[word]
        for words in _undated(table)
        for word in words
        if word in MONTHS and (len(word) > 4 or word in ("mayo", "june", "july") or sum(map(str.isalpha, words)) == 1)
    }
    return str(months.pop()) if len(months) == 1 else None


def _undated(table: Table) -> list[list[str]]:
    worded = (re.findall(r"[a-z]+|\d+", plain(sentence)) for sentence in sentences(table))
    found = [words for words in worded if not any(word.isdigit() and len(word) < 3 for word in words)]
    if (short := re.fullmatch(r"([a-z]+) ?([0-3]\d)", plain(table.sheet))) and short[1] in MONTHS:  # as in MAR24
        found.append([short[1], f"20{short[2]}"])
    return found
