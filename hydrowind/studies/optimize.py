"""What is the best schedule?"""

from typing import Unpack

from hydrowind.case.loading import DEFAULT_CASE, CaseLike
from hydrowind.data.inputs import SeriesLike
from hydrowind.studies.operation import Operation, beside_constant_efficiency, operate
from hydrowind.studies.setup import Options, load_inputs, problem_of, require_farms, resolve_case, settings_of


def optimize(
    case: CaseLike = DEFAULT_CASE, series: SeriesLike = None, *, combined: bool = False, **options: Unpack[Options]
) -> Operation:
    """The best schedule with hindsight: of the storage alone or, if `combined`, of storage and farms together.

    `series` is a DataFrame in the series format, or the paths of data files. The options are the command line's:
    year, start, end, efficiency, curve, segments, max_curve_error, compensation, solver, window, lookahead_hours,
    gap and time_limit_seconds.
    """
    resolved, settings = resolve_case(case, options), settings_of(options)
    if combined:
        require_farms(resolved, "Combined operation")
    inputs = load_inputs(resolved, series, options, with_farms=combined)
    problem = problem_of(
        resolved, inputs, with_farms=combined, rule=resolved.compensation if combined else "independent"
    )
    return beside_constant_efficiency(operate(resolved, inputs, problem, settings), inputs, combined)
