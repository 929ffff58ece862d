"""A proven bound on the profit after one year's levy on inflow, by branching on the share from inflow.

A schedule whose share is s pays exactly the marginal rates of the split (s, m), whatever the mean levy m. At one m, its
profit at those rates is linear in the share weighed. So no schedule with a share between a and b earns more than the
better of the optima at (a, m) and (b, m). A share of zero needs m >= 0, since its pumping can exceed what counts.
"""

from typing import NamedTuple

import numpy as np

from hydrowind.market.tolls import PUMPED_ENERGY_FACTOR
from hydrowind.solvers.levy.trials import Trials

# The known schedules understate the optimum at a new split, so the step to it is made this much longer.
_OVERSHOOT = 1.5
_ROUNDING_EUR = 1e-4


class _Shares(NamedTuple):
    bound_eur: float  # on the schedules whose share from inflow lies in the range
    low: float
    high: float


def proven_bound_eur(trials: Trials, gap: float, most_solves: int) -> float | None:
    """Stops within `gap` of the best trial, of which each solve may use up half. One tax year must bear the levy."""
    year, centre, solves = int(trials.is_levied.argmax()), trials.best, len(trials.done)
    share, mean_eur_mwh = float(centre.share[year]), float(centre.mean_levy_eur_mwh[year])
    in_year = trials.is_levied.astype(np.float64)
    ranges = [_Shares(np.inf, *ends) for ends in ((0.0, share), (share, 1.0)) if ends[0] < ends[1]]
    for _ in range(4 * most_solves):
        best_eur, worst = trials.best.objective_eur, max(ranges)
        allowed_eur, lead_eur = max(gap * max(abs(best_eur), 1.0), _ROUNDING_EUR), worst.bound_eur - best_eur
        if lead_eur <= allowed_eur or len(trials.done) - solves >= most_solves:
            break
        levy_eur_mwh: float | None = mean_eur_mwh
        if worst.bound_eur < np.inf:
            # A fine gap is approached in stages, so that the solves allowed are not all spent on one range.
            level_eur = best_eur + max(allowed_eur / 2, lead_eur / 20)
            levy_eur_mwh = _promising_levy_eur_mwh(trials, year, worst, level_eur, mean_eur_mwh)
        bound_eur = worst.bound_eur
        if levy_eur_mwh is not None:
            ends = [trials.at(in_year * end, in_year * levy_eur_mwh, gap / 2) for end in (worst.low, worst.high)]
            bounds_eur = [end.solution.bound_eur for end in ends if end and end.solution.bound_eur is not None]
            if len(bounds_eur) < 2:
                break
            bound_eur = min(bound_eur, max(bounds_eur))
        ranges.remove(worst)
        if bound_eur < worst.bound_eur:
            ranges.append(worst._replace(bound_eur=bound_eur))
        else:
            # The part next to the best share is the harder to close, so it is made the narrower.
            near, far = sorted((worst.low, worst.high), key=lambda end: abs(end - trials.best.own_share[year]))
            cut = near + (far - near) / 3
            ranges += [worst._replace(high=cut), worst._replace(low=cut)]
    bound_eur = max(ranges).bound_eur
    return bound_eur if bound_eur < np.inf else None


def _promising_levy_eur_mwh(
    trials: Trials, year: int, shares: _Shares, level_eur: float, mean_eur_mwh: float
) -> float | None:
    """A mean levy near the year's own, at which no known schedule passes the level at either end of the range."""
    least, most = 0.0, np.inf
    for trial in trials.done:
        for share in (shares.low, shares.high):
            excess_eur = trial.objective_eur + trial.levy_eur - share * trial.full_levy_eur[year] - level_eur
            charged_mwh = (1 - share) * trial.generated_mwh[year] - PUMPED_ENERGY_FACTOR * trial.pumped_mwh[year]
            if charged_mwh > 0:
                least = max(least, excess_eur / charged_mwh)
            elif charged_mwh < 0:
                most = min(most, excess_eur / charged_mwh)
            elif excess_eur > 0:
                return None
    if least > most:
        return None
    nearest = min(max(mean_eur_mwh, least), most)
    further = mean_eur_mwh + _OVERSHOOT * (nearest - mean_eur_mwh)
    return float(min(max(further, (least + nearest) / 2), (most + nearest) / 2))
