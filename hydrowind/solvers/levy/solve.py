"""A solve with perfect foresight that finds the year's split together with the schedule."""

from dataclasses import replace

from hydrowind.market.tolls import TollRates
from hydrowind.schedule.problem import HEAD_GAP, LEVY_GAP, SHORT_RUN_STEPS, Problem, Settings, Solution
from hydrowind.solvers.levy.bound import proven_bound_eur
from hydrowind.solvers.levy.trials import Solve, Trials

MOST_SOLVES, MOST_SHORT_SOLVES = 24, 200
_GIVE_SPLIT = "Give tolls.share_from_inflow and tolls.mean_sale_price_eur_mwh for a bound at that split."


def levy_gap(problem: Problem) -> float:
    return LEVY_GAP + HEAD_GAP * (problem.storage.head is not None)


def solve_with_levy(problem: Problem, settings: Settings, solve: Solve) -> Solution:
    """Begins at the split that the problem expects. Only the dynamic program is quick enough to go on from there."""
    if not problem.market.site.tolls.needs_split:
        return solve(problem, settings)
    trials = Trials(problem, replace(settings, gap=settings.gap and settings.gap / 2), solve)
    first, is_short = trials.best.solution, problem.storage.steps <= SHORT_RUN_STEPS
    if first.windows > 1 or (first.solver != "dp" and not is_short):
        why = "By windows or in Pyomo, the levy on natural inflow is weighed at an estimate of the year's split."
        return _noted(first, None, f"{why} No bound is proven. {_GIVE_SPLIT}" if settings.needs_bound else why)
    trials.search()
    if not settings.needs_bound or (problem.storage.head is not None and first.storage is None):
        return replace(trials.best.solution, bound_eur=None)
    if trials.is_levied.sum() > 1:
        why = "No bound is proven on the levy on natural inflow of more than one calendar year."
        return _noted(trials.best.solution, None, f"{why} {_GIVE_SPLIT}")
    gap, searched = levy_gap(problem) if settings.gap is None else settings.gap, trials.best
    bound_eur = proven_bound_eur(trials, gap, gap / 2, MOST_SHORT_SOLVES if is_short else MOST_SOLVES)
    best = max(searched, trials.best, key=lambda trial: trial.objective_eur)
    if problem.rule != "independent":
        return replace(best.solution, bound_eur=bound_eur)
    return _noted(best.solution, bound_eur, _split_note(trials.tolls_at(best.share, best.mean_levy_eur_mwh)))


def _split_note(tolls: TollRates) -> str:
    levied = tolls.inflow_levy_share > 0
    price_eur_mwh = tolls.mean_levy_eur_mwh[levied].mean() / tolls.inflow_levy_share[levied].mean()
    return (
        "The schedule weighs the levy on natural inflow at the split that suits this period: "
        f"tolls.share_from_inflow = {tolls.share_from_inflow[levied].mean():.3f} and "
        f"tolls.mean_sale_price_eur_mwh = {price_eur_mwh:.2f}."
    )


def _noted(solution: Solution, bound_eur: float | None, note: str) -> Solution:
    return replace(solution, bound_eur=bound_eur, notes=(*solution.notes, note))
