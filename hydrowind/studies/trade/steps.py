"""What each market adds to a storage that trades day-ahead alone."""

from dataclasses import replace
from typing import NamedTuple

from hydrowind.case.model import Case
from hydrowind.case.trade import DAY_AHEAD, Rental, Reserve
from hydrowind.data.inputs import Inputs
from hydrowind.rounding import eur
from hydrowind.schedule.problem import Settings
from hydrowind.studies.trade.accounts import Accounts, traded


class Steps(NamedTuple):
    """From `day_ahead` through the services to the last gate. They add up to the storage's gain and its generation."""

    revenue_eur: dict[str, float]
    generated_mwh: dict[str, float]


def without_services(case: Case, inputs: Inputs, accounts: Accounts, settings: Settings) -> Accounts:
    """A run that sells energy alone: `accounts` itself, where that holds of it."""
    if not (accounts.series.reserve or accounts.series.rental):
        return accounts
    rules = case.trade.model_copy(update={"reserve": Reserve(enabled=False), "rental": Rental()})
    energy_alone = case.model_copy(update={"trade": rules})
    return traded(energy_alone, inputs, replace(settings, solver="auto"), "Trading energy alone")


def steps_of(accounts: Accounts, energy_alone: Accounts, farms_alone: Accounts | None) -> Steps:
    """Reserve and rental are sold at one gate, so they are one step, net of the day-ahead trades that they displace."""
    gain_eur, policy = sum(accounts.totals_eur.values()), accounts.policy
    later = [market for market, counts in accounts.run.gates.items() if market != DAY_AHEAD and counts["held"]]
    later_eur, day_ahead_eur = {market: policy.added_eur[market] for market in later}, energy_alone.policy.day_ahead_eur
    if farms_alone:
        gain_eur -= sum(farms_alone.totals_eur.values())
        day_ahead_eur -= farms_alone.policy.day_ahead_eur
        later_eur = {market: added - farms_alone.policy.added_eur[market] for market, added in later_eur.items()}
    offered = {"reserve": accounts.series.reserve, "rental": accounts.series.rental}
    services = "_and_".join(name for name, market in offered.items() if market)

    def chain(total: float, day_ahead: float, added: dict[str, float]) -> dict[str, float]:
        first_gate = total - sum(added.values())
        return (
            {DAY_AHEAD: day_ahead, services: first_gate - day_ahead} if services else {DAY_AHEAD: first_gate}
        ) | added

    later_mwh = {market: policy.added_mwh[market] for market in later}
    return Steps(
        chain(gain_eur, day_ahead_eur, later_eur),
        chain(accounts.energy_mwh["generated"], energy_alone.policy.added_mwh[DAY_AHEAD], later_mwh),
    )


def displacement_notes(steps: Steps, energy_alone: Steps) -> list[str]:
    lost_eur = sum(energy_alone.revenue_eur.values()) - sum(steps.revenue_eur.values())
    note = (
        f"Without reserve or rental the storage would have earned {eur(lost_eur)} more. They are sold before the later "
        "gates' prices are known, and take capacity from those gates."
    )
    return [note] if lost_eur >= 1 else []
