"""What a trader decides by hand: the mode of operation, and a programme or level targets."""

from dataclasses import dataclass, replace
from enum import StrEnum

import pandas as pd

from hydrowind.data.operations.entries import read_programme, read_targets
from hydrowind.data.paths import File
from hydrowind.errors import InputError
from hydrowind.live.historian import Historian
from hydrowind.live.terms import Terms
from hydrowind.market.gates import Gate
from hydrowind.operation.sources.live_inputs import Given
from hydrowind.operation.sources.measured import gauge_of

MODE = "mode"
PROGRAMME, TARGETS = "programme", "targets"
NEW, ACCEPTED, REFUSED, REPLACED = "waiting", "accepted", "refused", "replaced"


class Mode(StrEnum):
    AUTOMATIC = "automatic"  # each gate's run optimizes, and replaces what was entered
    MANUAL = "manual"  # only what was entered is bid
    HOLD = "hold"  # the plant is held at zero, and nothing is bid


@dataclass(frozen=True, eq=False)
class Entry:
    number: int
    kind: str
    table: pd.DataFrame

    @classmethod
    def read(cls, number: int, kind: str, content: str, terms: Terms) -> "Entry":
        file = File(f"the {kind}", content.encode())
        if kind == PROGRAMME:
            table = read_programme(file, terms.table_clock, terms.step_seconds, []).to_frame()
        else:
            unused: list[str] = []
            table = read_targets(file, terms.table_clock, terms.step_seconds, unused, gauge_of(terms.case, "upper"))
            if unused:  # nobody reads a note before the bids go out
                raise InputError(f"{unused[0]} Correct or remove them.")
        return cls(number, kind, table)

    def bears_on(self, gate: Gate) -> bool:
        """A target also bears on the gates before it, which must prepare for it."""
        if self.kind == TARGETS:
            return bool(gate.start < self.table.index[-1])
        return bool(((gate.start <= self.table.index) & (self.table.index < gate.end)).any())

    def added_to(self, given: Given, planned_mw: pd.Series, step: pd.Timedelta) -> Given:
        """Steps that a programme leaves out keep their planned power."""
        if self.kind == TARGETS:
            return replace(given, targets=self.table)
        power_mw = self.table["power_mw"].combine_first(planned_mw).rename("power_mw")
        return replace(given, programme=power_mw.to_frame().assign(end=power_mw.index + step))


def latest_entry(historian: Historian, state: str) -> tuple[int, str, str] | None:
    """Its number, kind and content."""
    sql = "SELECT id, kind, content FROM entries WHERE state = ? ORDER BY id DESC LIMIT 1"
    return next(iter(historian.rows(sql, state)), None)
