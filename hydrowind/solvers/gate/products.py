"""A market whose products span several steps: the gate is solved by product, so that each has one quantity."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.plant.storage import Storage, Store
from hydrowind.solvers.gate.problem import Decision, GateProblem, at_steps

Terms = TypeVar("Terms")


class _UnevenError(Exception):
    """Something changes within a product."""


def is_even(values: Floats, size: int) -> bool:
    """Whether the values are the same throughout each run of `size` steps."""
    return len(values) % size == 0 and np.array_equal(np.repeat(values[::size], size, axis=0), values, equal_nan=True)


def by_product(problem: GateProblem) -> GateProblem | None:
    """The problem with a step for each product; None where that would lose a limit or a position."""
    size, storage = problem.product_steps, problem.storage
    if size == 1 or any(group.is_timed for group in storage.groups):
        return None
    try:
        plant = _storage(storage, size)
        coarse, share = _coarse(problem, size), plant.step_hours / (size * storage.step_hours)
        return replace(
            coarse,
            storage=plant,
            site=problem.site.mapped(lambda values: _even(values, size)),
            time=problem.time[::size],
            reserve=problem.reserve and _coarse(problem.reserve, size),
            rental=problem.rental and replace(problem.rental, request_mwh=_even(problem.rental.request_mwh, size)),
            budget_mwh=problem.budget_mwh * share,
            day_budget_mwh=None if coarse.day_budget_mwh is None else coarse.day_budget_mwh * share,
            product_steps=1,
        )
    except _UnevenError:
        return None


def by_step(decision: Decision, size: int) -> Decision:
    product = np.repeat(np.arange(len(decision.net_mw)), size)
    return replace(
        decision,
        schedule=at_steps(decision.schedule, product),
        net_mw=decision.net_mw[product],
        held=at_steps(decision.held, product),
    )


def _even(values: Floats, size: int) -> Floats:
    if not is_even(values, size):
        raise _UnevenError
    return values[::size]


def _coarse(terms: Terms, size: int) -> Terms:
    arrays = {name: _even(values, size) for name, values in vars(terms).items() if isinstance(values, np.ndarray)}
    return replace(terms, **arrays)  # type: ignore[type-var]


def _storage(storage: Storage, size: int) -> Storage:
    # With self-discharge, part of what moves early in a product is lost by its end, as if the product were shorter.
    hours = storage.step_hours * sum(storage.retention**step for step in range(size))
    return replace(
        _coarse(storage, size),
        step_hours=hours,
        retention=storage.retention**size,
        store=_store(storage.store, size),
        lower=storage.lower and _store(storage.lower, size),
    )


def _store(store: Store, size: int) -> Store:
    """The level runs one way within a product, so limits inside it are met if they are no tighter than at its ends."""
    for limit in (store.min_mwh, -store.max_mwh):
        ends = np.minimum(limit[:-1:size], limit[size::size])
        if (limit[:-1].reshape(-1, size)[:, 1:] > ends[:, None] + 1e-7).any():
            raise _UnevenError
    inflow, release, spill = (_even(flow, size) for flow in (store.inflow_mw, store.min_release_mw, store.max_spill_mw))
    return Store(store.name, store.min_mwh[::size], store.max_mwh[::size], inflow, release, spill, store.gauge)
