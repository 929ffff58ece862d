"""The arguments and options that the commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from hydrowind.case.model import Case
    from hydrowind.studies.result import Result

Command = TypeVar("Command", bound=Callable[..., Any])


def _stacked(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _choice(*words: str) -> click.Choice[str]:
    return click.Choice(words, case_sensitive=False)


case_options = _stacked(
    click.argument("case", default="torrejon"),
    click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a case key. Repeatable."),
)
data_option = click.option(
    "--data", multiple=True, type=click.Path(path_type=Path), help="A data file, folder or zip. Repeatable."
)
period_options = _stacked(
    click.option("--year", type=int, help="A calendar year, in the case's time zone."),
    click.option("--start", metavar="TIME", help="The first step, such as 2015-04-01 or 2015-04-01T06:00."),
    click.option("--end", metavar="TIME", help="The end, not included. With no period, all the data given are used."),
)
efficiency_options = _stacked(
    click.option(
        "--efficiency", type=_choice("constant", "piecewise", "quadratic"), help="The turbine's efficiency model."
    ),
    click.option(
        "--curve", metavar="NAME|FILE", help="Another turbine curve. Implies quadratic unless told otherwise."
    ),
    click.option("--segments", type=int, help="The number of linear pieces. Implies piecewise."),
    click.option("--max-curve-error", type=float, help="Or the pieces' largest relative error in water use."),
)
compensation_option = click.option(
    "--compensation", type=_choice("optimal", "forced"), help="Compensate where it pays, or whenever the turbine runs."
)
solver_options = _stacked(
    click.option("--solver", type=_choice("auto", "dp", "milp", "minlp"), help="auto: the dynamic program if it can."),
    click.option("--window", metavar="day|week|<N>h|all", help="Solve window by window, carrying the state."),
    click.option(
        "--lookahead", "lookahead_hours", type=float, metavar="HOURS", help="How far each window looks past its end."
    ),
    click.option("--gap", type=float, help="The relative gap to prove; 0 asks for the exact optimum."),
    click.option("--time-limit", "time_limit_seconds", type=float, metavar="SECONDS", help="For each solve."),
)
output_options = _stacked(
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."),
    click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="Write the results into this folder."),
)
study_options = _stacked(
    case_options, data_option, period_options, efficiency_options, compensation_option, solver_options, output_options
)


def chosen_case(case: str, overrides: Sequence[str]) -> "Case":
    from hydrowind.case.loading import load_case, parse_override

    return load_case(case, dict(map(parse_override, overrides)))


def show(result: "Result", *, as_json: bool, out: Path | None) -> None:
    """Write and print a result as `output_options` ask."""
    from hydrowind.report.folder import summary_json

    if out is not None:
        result.save(out)
    if as_json:
        if result.synthetic:
            click.echo(f"Warning: synthetic stand-ins were used for {', '.join(result.synthetic)}.", err=True)
        click.echo(summary_json(result))
    else:
        from hydrowind.report.terminal import print_result

        print_result(result)
    if out is not None:
        click.echo(f"Wrote {out}", err=True)


def run_study(
    study: Callable[..., "Result"], case: str, overrides: Sequence[str], data: Sequence[Path], **options: Any
) -> None:
    """Call `study(case, series, **options)` with what a command was given, and show its result."""
    output = {name: options.pop(name) for name in ("as_json", "out")}
    show(study(chosen_case(case, overrides), list(data) or None, **options), **output)
