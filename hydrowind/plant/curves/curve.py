"""A turbine's efficiency curve, before it is put on a turbine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from hydrowind.errors import InputError
from hydrowind.plant.curves.breakpoints import in_pieces
from hydrowind.plant.curves.formula import Axis, Formula
from hydrowind.plant.curves.table import Table
from hydrowind.plant.curves.water_use import WaterUse


@dataclass(frozen=True, eq=False)
class Curve:
    """A formula, a table, or both. The true curve is the formula where there is one, and otherwise the table."""

    name: str  # a bundled name, or the file's path
    true: Formula | Table
    table: Table | None = None
    description: str = ""
    source: str = ""

    @property
    def axis(self) -> Axis:
        return self.true.axis

    @property
    def kind(self) -> str:
        return "table" if isinstance(self.true, Table) else self.true.kind

    @property
    def formula(self) -> Formula:
        """The smooth curve: the formula given, or else the quadratic that fits the table."""
        if isinstance(self.true, Formula):
            return self.true
        with blaming(f"Curve {self.name}"):
            return self.true.fit(min(2, len(self.true.x) - 1))

    def true_water_use(self, *, min_mw: float, max_mw: float, generator_efficiency: float) -> WaterUse:
        """What the pieces approximate, and what simplified schedules are replayed through."""
        with blaming(f"Curve {self.name}"):
            return self.true.water_use(min_mw, max_mw, generator_efficiency)

    def water_use(
        self,
        model: Literal["piecewise", "quadratic"],
        *,
        min_mw: float,
        max_mw: float,
        generator_efficiency: float,
        segments: int | None = None,
        max_error: float | None = None,
    ) -> WaterUse:
        """The checked water use of a turbine on this curve: smooth, or in pieces (`segments` outranks `max_error`)."""
        if model == "quadratic" and isinstance(self.true, Table):
            fitted = self.formula
            with blaming(f"The quadratic fitted to curve {self.name} (`--efficiency piecewise` uses the table itself)"):
                return fitted.water_use(min_mw, max_mw, generator_efficiency)
        true = self.true_water_use(min_mw=min_mw, max_mw=max_mw, generator_efficiency=generator_efficiency)
        return true if model == "quadratic" else in_pieces(true, segments, max_error)


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Put `subject` in front of the message of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
