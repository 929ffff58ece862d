"""Chooses the solver of one gate, and audits its answer."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hydrowind.errors import InputError
from hydrowind.solvers.gate.problem import Decision, GateProblem
from hydrowind.solvers.gate.products import by_product, by_step
from hydrowind.solvers.gate.review import GateOutcome, drawn_mwh, reviewed
from hydrowind.solvers.physics import level_tolerance_mwh
from hydrowind.solvers.problem import NoScheduleError, Settings, UnsupportedError


def solve_gate(problem: GateProblem, settings: Settings) -> GateOutcome:
    """The best audited decision. Raises `NoScheduleError` if there is none."""
    if problem.site.topology == "grid_isolated":
        charging_mw = problem.site.max_charging_mw
        problem = replace(problem, storage=problem.storage.within_power(-charging_mw, charging_mw + np.inf))
    if coarse := by_product(problem):
        # A level between two products, as a finer market may have left it, can need finer steps to get back.
        with suppress(NoScheduleError):
            return reviewed(problem, by_step(_decision(coarse, settings), problem.product_steps))
    return reviewed(problem, _decision(problem, settings))


def _decision(problem: GateProblem, settings: Settings) -> Decision:
    if settings.solver == "minlp":
        raise InputError("A gate is not solved as a MINLP. Use --solver auto, dp or milp.")
    feature = "--solver milp"
    if settings.solver != "milp":
        try:
            return _by_dynamic_program(problem, settings)
        except UnsupportedError as refused:
            feature = str(refused)
    if settings.solver == "dp":
        raise InputError(f"The dynamic program does not cover {feature}. Use --solver auto.")
    if not problem.storage.is_linear:
        raise InputError(f"A smooth turbine curve cannot be solved with {feature}. Use --efficiency piecewise.")
    if settings.solver == "auto":
        from hydrowind.solvers.gate.direct import solve_direct

        with suppress(UnsupportedError):
            return solve_direct(problem, settings)
    from hydrowind.solvers.gate.reference import solve_reference

    return solve_reference(problem, settings)


def _by_dynamic_program(problem: GateProblem, settings: Settings) -> Decision:
    if problem.sells_services:
        raise UnsupportedError("reserve or rental")
    from hydrowind.solvers.dp.solve import solve_offers
    from hydrowind.solvers.gate.offers import gate_offers

    storage = problem.storage
    schedule = solve_offers(storage, gate_offers(problem), settings).schedule
    budget_mwh = problem.budget_mwh
    if budget_mwh < np.inf and drawn_mwh(storage, schedule).sum() > budget_mwh + level_tolerance_mwh(storage) / 2:
        raise UnsupportedError("a cycle budget that binds")
    return Decision.of_energy(replace(schedule, position_mw=schedule.power_mw), schedule.position_mw)
