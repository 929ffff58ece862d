"""One series in memory: values over intervals as a file gives them, and the same on an even grid."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from hydrowind.arrays import Bools, Floats, Ints
from hydrowind.clock import shown
from hydrowind.errors import InputError

MAX_GRID_STEPS = 20_000_000
AGREEMENT = 0.0101  # publishers round to the cent


@dataclass(frozen=True)
class Source:
    """What a series rests on."""

    source: str
    synthetic: bool = False
    sha256: str | None = None
    filled_steps: int = 0


@dataclass(frozen=True)
class Intervals:
    """Each value holds from its `start` for its `seconds`. No two intervals overlap; NaN is a missing value."""

    start: Ints
    seconds: Ints
    values: Floats
    notes: tuple[str, ...] = ()

    def scaled(self, factor: float) -> "Intervals":
        return self if factor == 1 else replace(self, values=np.round(self.values * factor, 10))

    def where(self, kept: Bools) -> "Intervals":
        return replace(self, start=self.start[kept], seconds=self.seconds[kept], values=self.values[kept])


@dataclass(frozen=True)
class Piece:
    """What one file says of one series, in hydrowind's units and without missing values."""

    name: str
    intervals: Intervals
    source: Source
    zone: str | None = None
    bundle: str | None = None  # the folder or zip that the file came in

    @cached_property
    def span(self) -> tuple[int, int]:
        return int(self.intervals.start.min()), int((self.intervals.start + self.intervals.seconds).max())


@dataclass(frozen=True)
class Series:
    """A series on a grid so fine that every interval fits it. It begins and ends with a value."""

    name: str
    start: int
    step: int
    values: Floats
    given_seconds: Ints  # the length of the interval that each value came from
    source: Source
    zone: str | None = None

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.values)

    def finest_step(self, start: int, end: int) -> int | None:
        given = self.given_seconds[
            max(0, (start - self.start) // self.step) : max(0, -((self.start - end) // self.step))
        ]
        return int(given[given > 0].min()) if given.any() else None


def joined(pieces: Sequence[Piece], zone: tzinfo, *, last_wins: bool = False) -> Series:
    """The pieces as one series. Where they overlap they must agree, and the finer one is kept."""
    name, zones = pieces[0].name, sorted({piece.zone for piece in pieces if piece.zone})
    if len(zones) > 1:
        raise InputError(f"{name} is given for several zones: {', '.join(zones)}. Give the files of one only.")
    start, seconds, values = (
        np.concatenate([getattr(piece.intervals, part) for piece in pieces]) for part in ("start", "seconds", "values")
    )
    first, last = int(start.min()), int((start + seconds).max())
    step = int(np.gcd(np.gcd.reduce(seconds), np.gcd.reduce(start - first)))
    if (last - first) // step > MAX_GRID_STEPS:
        raise InputError(
            f"{name} in {_described(pieces)} runs from {shown(first, zone)} to {shown(last, zone)} in steps of "
            f"{step} s, more than the limit of {MAX_GRID_STEPS:,} steps. Look for a mistyped date."
        )
    grid, given = np.full((last - first) // step, np.nan), np.zeros((last - first) // step, dtype=np.int64)
    series = Series(name, first, step, grid, given, _source_of(pieces), zones[0] if zones else None)
    order = np.argsort(start, kind="stable")
    if ((start + seconds)[order][:-1] <= start[order][1:]).all():
        _paint(series, Intervals(start, seconds, values))
        return series
    ranked = pieces[::-1] if last_wins else sorted(pieces, key=lambda piece: piece.intervals.seconds.min())
    for number, piece in enumerate(ranked):
        if not last_wins:
            _check_agreement(series, piece, ranked[:number], zone)
        _paint(series, piece.intervals)
    return series


def _cells(series: Series, intervals: Intervals) -> tuple[Ints, Ints]:
    """The grid's cells that the intervals cover, and the interval of each."""
    counts = intervals.seconds // series.step
    owner = np.repeat(np.arange(len(counts)), counts)
    first_cell = (intervals.start - series.start) // series.step
    return (first_cell - np.cumsum(counts) + counts)[owner] + np.arange(len(owner)), owner


def _paint(series: Series, intervals: Intervals) -> None:
    """Give values to the cells that have none yet."""
    cells, owner = _cells(series, intervals)
    empty = series.given_seconds[cells] == 0
    series.values[cells[empty]] = intervals.values[owner[empty]]
    series.given_seconds[cells[empty]] = intervals.seconds[owner[empty]]


def _check_agreement(series: Series, piece: Piece, earlier: Sequence[Piece], zone: tzinfo) -> None:
    cells, owner = _cells(series, piece.intervals)
    means = np.bincount(owner, series.values[cells]) / np.bincount(owner)
    if (differs := np.abs(means - piece.intervals.values) > AGREEMENT).any():
        row = int(differs.argmax())
        instant = int(piece.intervals.start[row])
        other = next((other for other in earlier if other.span[0] <= instant < other.span[1]), earlier[0])
        raise InputError(
            f"{piece.name} at {shown(instant, zone)} is {means[row]:g} in {other.source.source} but "
            f"{piece.intervals.values[row]:g} in {piece.source.source}. Give it in one file only."
        )


def _described(pieces: Sequence[Piece]) -> str:
    names = list(dict.fromkeys(piece.source.source for piece in pieces))
    if len(names) > 3:
        bundles = list(dict.fromkeys(piece.bundle or piece.source.source for piece in pieces))
        return f"{', '.join(bundles[:3])}{', ...' if len(bundles) > 3 else ''} ({len(names)} files)"
    return ", ".join(names)


def _source_of(pieces: Sequence[Piece]) -> Source:
    """The checksum of several files is that of their checksums, sorted."""
    sums = sorted({piece.source.sha256 for piece in pieces if piece.source.sha256})
    checksum = hashlib.sha256("".join(sums).encode()).hexdigest() if len(sums) > 1 else next(iter(sums), None)
    zone = next((f", zone {piece.zone}" for piece in pieces if piece.zone), "")
    described = _described(pieces)
    return Source(
        described if zone in described else described + zone,
        any(piece.source.synthetic for piece in pieces),
        checksum,
        sum(piece.source.filled_steps for piece in pieces),
    )
