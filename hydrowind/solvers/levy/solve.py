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
    gap = levy_gap(problem) if settings.gap is None else settings.gap
    bound_eur = proven_bound_eur(trials, gap, MOST_SHORT_SOLVES if is_short else MOST_SOLVES)
    if bound_eur is None:
        why = "The solves that would prove a bound on the levy on natural inflow did not finish."
        return _noted(trials.best.solution, None, f"{why} Raise --time-limit, if you gave one. {_GIVE_SPLIT}")
    if problem.rule != "independent":
        return replace(trials.best.solution, bound_eur=bound_eur)
    return _noted(trials.best.solution, bound_eur, _split_note(trials, problem.market.site.tolls))


def _split_note(trials: Trials, tolls: TollRates) -> str:
    year = trials.is_levied.argmax()
    if (share := trials.best.own_share[year]) < 0.0005 or not trials.best.generated_mwh[year]:
        return "The schedule weighs the levy on natural inflow. None of its generation counts as from inflow."
    price_eur_mwh = (
        trials.best.own_mean_levy_eur_mwh[year] / tolls.inflow_levy_share[tolls.inflow_levy_share > 0].mean()
    )
    return (
        f"The schedule weighs the levy on natural inflow. Its own split is tolls.share_from_inflow = {share:.3f} and "
        f"tolls.mean_sale_price_eur_mwh = {price_eur_mwh:.2f}."
    )


def _noted(solution: Solution, bound_eur: float | None, note: str) -> Solution:
    return replace(solution, bound_eur=bound_eur, notes=(*solution.notes, note))
