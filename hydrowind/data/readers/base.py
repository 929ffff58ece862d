"""What every reader returns."""

from collections.abc import Callable
from dataclasses import dataclass

from hydrowind.data.series import Intervals
from hydrowind.errors import InputError


class NoSeriesError(InputError):
    """The file is sound but holds no known series, so a folder may hold it and still be read."""


@dataclass(frozen=True)
class Column:
    """One series as a file offers it. Nothing is parsed or checked until it is loaded."""

    label: str
    series: tuple[str, ...]  # what it is known to be; a single imbalance price is two series
    load: Callable[[], Intervals]
    unit: str | None = None
    zone: str | None = None
    alias: str | None = None  # another name by which the option `columns` may pick it
    is_part: bool = False  # parts of one series add up, as onshore and offshore wind do


@dataclass(frozen=True)
class Reading:
    format: str
    columns: list[Column]
    is_users_own: bool = False  # a publisher's file states its own units and times
    edition: tuple[str, int] | None = None  # of files with the same first part, only the highest number holds
