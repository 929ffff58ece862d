"""How operation's money and figures are written, the same in the terminal and on the page."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import RenderableType

from hydrowind.live.accounts import Accounts, Efficiency
from hydrowind.operation.sources.measured import gauge_of
from hydrowind.report.terminal import table
from hydrowind.report.wording import CASH_LABELS, level_row, number

if TYPE_CHECKING:
    from hydrowind.live.simulator.simulation import Simulation

LEFT_OUT = (
    "The money is the storage's own, at the markets' prices. It leaves out farms, wear, starts and stored energy."
)
NOT_TYPICAL = (
    "A simulation shows how operation works; for revenue, backtest a year. Its default day has synthetic prices, and "
    "was chosen because its bids clear well. Other days can earn far less."
)


def account_rows(periods: list[Accounts]) -> list[list[str]]:
    """A column for each period."""
    terms = dict.fromkeys(term for one in periods for term, eur in one.cash_eur.items() if eur or term == "day_ahead")
    rows = [[f"{_label(term)}, EUR", *(number(one.cash_eur.get(term, 0.0)) for one in periods)] for term in terms]
    for label, name in (
        ("Total, EUR", "total_eur"),
        ("Generated, MWh", "sold_mwh"),
        ("Charged, MWh", "bought_mwh"),
        ("Imbalance, MWh", "imbalance_mwh"),
        ("Cycles", "cycles"),
    ):
        rows.append([label, *(number(getattr(one, name)) for one in periods)])
    for label, name in (("Charge", "charge_efficiency"), ("Discharge", "discharge_efficiency")):
        if any(getattr(one, name) for one in periods):
            rows.append([f"{label} efficiency, % (the case's)", *(_efficiency(getattr(one, name)) for one in periods)])
    return rows


def _label(term: str) -> str:
    return CASH_LABELS.get(term, term.replace("day_ahead", "day-ahead").replace("_", " ").capitalize())


def _efficiency(found: Efficiency | None) -> str:
    return "" if found is None else f"{100 * found.metered:.1f} ({100 * found.of_case:.1f})"


def simulation_blocks(done: "Simulation") -> Iterator[RenderableType]:
    summary = done.summary()
    start, end = (summary["period"][edge][:10] for edge in ("start", "end"))
    alarms = ", ".join(f"{name} ({count})" for name, count in done.alarms.items()) or "none"
    yield f"{done.case.name}: simulated operation over {summary['protocol']}, {start} to {end}, without foresight."
    final_level = level_row("Final level", done.final_level_mwh, gauge_of(done.case, "upper"))
    yield table(["The storage", ""], [*account_rows([done.accounts]), final_level])
    yield f"Files of bids: {done.bid_files}. Commands: {done.commands}. Alarms: {alarms}."
    synthetic = f"It rests on SYNTHETIC series for {', '.join(done.synthetic)}." if done.synthetic else ""
    yield " ".join([LEFT_OUT, *done.accounts.notes, synthetic]).strip()
    yield NOT_TYPICAL
