"""`[data]`: how to read the series files."""

from typing import Annotated, Literal, TypeAlias, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from hydrowind.case.section import NonNegative, Section, SeriesWord
from hydrowind.timezones import time_zone

PowerUnit: TypeAlias = Literal["MW", "kW", "GW", "MWh", "kWh", "GWh"]
PriceUnit: TypeAlias = Literal["EUR/MWh", "EUR/kWh", "cent/kWh"]
Stamps: TypeAlias = Literal["start", "end"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]

TIME_KEYS = ("time", "date", "period")  # what `columns` may name beside series


def _known_zone(name: str) -> str:
    time_zone(name)
    return name


ZoneName: TypeAlias = Annotated[str, AfterValidator(_known_zone)]


def _any_case(choices: object) -> BeforeValidator:
    spelling = {word.lower(): word for word in get_args(choices)}
    return BeforeValidator(lambda value: spelling.get(str(value).lower().replace("€", "eur"), value))


def _one_or_more(value: object) -> object:
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not names or any(type(name) not in (str, int) for name in names):
        raise ValueError("it must be a name, or a list of names")
    distinct = tuple(dict.fromkeys(map(str, names)))
    return distinct if len(distinct) > 1 else distinct[0]


def several(names: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """The value of a key that takes one name or a list of them."""
    return () if names is None else (names,) if isinstance(names, str) else names


def adds_up(series: str) -> bool:
    """Whether columns of the series can be summed, as those of power and of water can."""
    return series.endswith(("_mw", "_m3s"))


def _summable(columns: dict[str, str | tuple[str, ...]]) -> dict[str, str | tuple[str, ...]]:
    for series, headers in columns.items():
        if isinstance(headers, tuple) and not (adds_up(series) and all(headers)):
            listed = ", ".join(map(repr, headers))
            raise ValueError(f"{series} is given several columns ({listed}), which cannot be added up; name one")
    return columns


_Names: TypeAlias = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_more)]
_Name: TypeAlias = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class ReadingOptions(Section):
    """What a file may leave unsaid."""

    zone: _Name | None = Field(
        None,
        title="Bidding zone",
        description="The bidding zone to read where a file holds several. By default it follows the time zone: Madrid "
        "means ES, and Lisbon PT.",
    )
    columns: Annotated[dict[SeriesWord, _Names], AfterValidator(_summable)] = Field(
        default_factory=dict,
        description="For each series, the header of its column, or a list of headers to add up; `*` is a wildcard, "
        "and an empty header leaves the series out. `time`, `date` and `period` name the columns of time.",
    )
    unit: Annotated[PowerUnit, _any_case(PowerUnit)] | None = Field(
        None,
        title="Unit of power",
        description="The unit of the power columns, or of the energy in each step. By default the file's own, or else "
        "MW.",
    )
    price_unit: Annotated[PriceUnit, _any_case(PriceUnit)] | None = Field(
        None,
        title="Unit of price",
        description="By default the file's own, or else EUR/MWh. Prices in another currency are refused unless this "
        "is set, and are never converted.",
    )
    timezone: ZoneName | None = Field(
        None,
        title="Time zone",
        description="The zone of time stamps that have no offset: a name, `UTC`, or a fixed offset such as `UTC+1`. "
        "By default the file's own, or else the case's.",
    )
    stamps: Annotated[Stamps, _any_case(Stamps)] | None = Field(
        None,
        title="Time stamps",
        description="Whether a time stamp marks the start of its interval, which is the default, or the end.",
    )
    date_order: Annotated[DateOrder, _any_case(DateOrder)] | None = Field(
        None, description="The order of day, month and year, for dates that could be read either way."
    )
    decimal: Literal[".", ","] | None = Field(
        None,
        title="Decimal mark",
        description="The decimal mark, for a column whose numbers could all be read either way.",
    )
    sheet: _Names | None = Field(
        None, description="The sheet of a workbook to read, or a list of them. By default, all that hold numbers."
    )


class FileOptions(ReadingOptions):
    """An entry of `[[data.files]]`: options for the files whose name holds `match`, which may use * and ?."""

    match: _Name = Field(
        title="File name",
        description="The entry applies to the files whose path contains this text, in which `*` and `?` are wildcards.",
    )


class DataOptions(ReadingOptions):
    files: tuple[FileOptions, ...] = Field(
        (), title="Options by file", description="Reading options that apply to some files only."
    )
    step_minutes: Literal[5, 10, 15, 20, 30, 60] | None = Field(
        None,
        title="Time step",
        description="The time step of the study. By default, that of the finest price in the period.",
    )
    fill_gaps_hours: NonNegative = Field(
        0.0,
        title="Longest gap to fill",
        description="Gaps up to this long are interpolated in a straight line, and counted in the result. Longer ones "
        "are refused.",
    )
    stand_in: bool = Field(
        False,
        title="Synthetic series where data are missing",
        description="Generates the required series that you do not supply. Every output names them, and figures that "
        "rest on them only illustrate.",
    )
    stand_in_prices: Literal[2015, 2025] = Field(
        2015,
        title="Year that synthetic prices resemble",
        description="The year of Spanish day-ahead prices whose level and daily shape synthetic prices have.",
    )
