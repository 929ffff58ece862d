"""What other studies say about revenue: the share of hindsight that `backtest` captured, and what `trade` added."""

from dataclasses import dataclass

from hydrowind.case.model import Case


@dataclass(frozen=True)
class RevenueBasis:
    capture_rate: float | None
    trade_eur_mw_year: float
    notes: tuple[str, ...]


def revenue_basis(case: Case) -> RevenueBasis:
    return RevenueBasis(case.finance.capture_rate, 0.0, ())
