"""The arguments and options that the commands share."""

from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from hydrowind.cli.display import echo
from hydrowind.text import shell_line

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


def _usable_folder(ctx: click.Context, option: click.Parameter, folder: Path | None) -> Path | None:
    """A folder that cannot be made is refused before the work, not after it."""
    for parent in folder.parents if folder else ():
        if parent.is_file():
            raise click.BadParameter(f"{parent} is a file, so no folder can be made in it.")
    return folder


def _note_excel(ctx: click.Context, option: click.Parameter, excel: bool) -> None:
    """Kept in the context, where `show` finds it, so that no command has to pass it on."""
    if excel and ctx.params.get("out") is None:
        raise click.UsageError("--excel needs --out DIR, the folder for the workbook.")
    ctx.meta["hydrowind.excel"] = excel


def _note_force(ctx: click.Context, option: click.Parameter, force: bool) -> None:
    """Kept like `--excel`. What is already known to be in the way is refused before the work."""
    from hydrowind import ownership

    ctx.meta["hydrowind.force"], folder = force, ctx.params.get("out")
    if force and folder is None:
        raise click.UsageError("--force needs --out DIR, the folder whose files it may replace.")
    if folder is not None and not ctx.resilient_parsing and ctx.command.name != "plan":
        with suppress(OSError):  # the write will say what is wrong, if it still is
            ownership.check_study_folder(folder)
            always = (ownership.SUMMARY, ownership.REPORT)
            ownership.check_replaceable(folder, always, ownership.study_files(folder), force=force)


def paths_given(ctx: click.Context) -> list[Path]:
    """The files and folders that a command was given to read."""
    values = [value for name, value in ctx.params.items() if name not in ("out", "keep", "save")]
    each = (one for value in values for one in (value if isinstance(value, tuple) else [value]))
    return [one for one in each if isinstance(one, Path)]


FORCE_HELP = "With --out, also replace files that hydrowind did not write."
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a case key, as in storage.pump_mw=60. An empty value removes it. Repeatable.",
)
case_options = _stacked(click.argument("case", default="torrejon"), set_option)
data_option = click.option(
    "--data",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Read series from this file, folder or zip. Repeatable.",
)
period_options = _stacked(
    click.option(
        "--year",
        type=int,
        help="Take this calendar year, in the case's time zone. With no period, all the data given are used.",
    ),
    click.option(
        "--start",
        metavar="TIME",
        help="Start the period here, as in 2015-04-01 or 2015-04-01T06:00, in the case's time zone.",
    ),
    click.option("--end", metavar="TIME", help="End the period just before this time."),
)
error_option = click.option(
    "--max-curve-error",
    type=float,
    help="In place of --segments, use the fewest pieces whose error in water use is within this fraction.",
)
efficiency_options = _stacked(
    click.option(
        "--efficiency",
        type=_choice("constant", "piecewise", "quadratic"),
        help="Model the turbine's efficiency as one figure, as linear pieces, or as the smooth curve.",
    ),
    click.option(
        "--curve", metavar="NAME|FILE", help="Use this turbine curve. It makes a case of constant efficiency quadratic."
    ),
    click.option(
        "--segments", type=int, help="Cut the curve into this many linear pieces. It implies --efficiency piecewise."
    ),
    error_option,
)
compensation_option = click.option(
    "--compensation",
    type=_choice("optimal", "forced", "delivery"),
    help="When the storage offsets the farms' deviations: where it pays (optimal), whenever the turbine runs "
    "(forced), or where it pays without changing the day-ahead positions (delivery).",
)
storage_only_option = click.option("--storage-only", is_flag=True, help="Leave the farms out.")
stopping_options = _stacked(
    click.option(
        "--gap", type=float, help="Stop once this relative optimality gap is proven. 0 asks for the exact optimum."
    ),
    click.option(
        "--time-limit",
        "time_limit_seconds",
        type=float,
        metavar="SECONDS",
        help="Stop each solve after this many seconds, with its best schedule and its bound.",
    ),
)
solver_options = _stacked(
    click.option(
        "--solver",
        type=_choice("auto", "dp", "milp", "minlp"),
        help="Choose the solver. The default, auto, takes the dynamic program (dp) wherever it covers the plant.",
    ),
    click.option(
        "--window",
        metavar="day|week|<N>h|all",
        help="Solve one window at a time, each from the state that the last one left.",
    ),
    click.option(
        "--lookahead",
        "lookahead_hours",
        type=float,
        metavar="HOURS",
        help="Let each window look this many hours past its end.",
    ),
    stopping_options,
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object on standard output, and nothing else."
)
output_options = _stacked(
    json_option,
    click.option(
        "--out",
        type=click.Path(file_okay=False, writable=True, path_type=Path),
        is_eager=True,  # so that --excel finds it
        callback=_usable_folder,
        help="Write summary.json, the tables and report.html into this folder.",
    ),
    click.option(
        "--excel", is_flag=True, expose_value=False, callback=_note_excel, help="With --out, also write results.xlsx."
    ),
    click.option("--force", is_flag=True, expose_value=False, callback=_note_force, help=FORCE_HELP),
)
study_options = _stacked(
    case_options, data_option, period_options, efficiency_options, compensation_option, solver_options, output_options
)


def chosen_case(case: str, overrides: Sequence[str]) -> "Case":
    from hydrowind.case.loading import load_case, parse_overrides

    return load_case(case, parse_overrides(overrides))


def command_line(ctx: click.Context, command: str | None = None, without: Container[str] = ()) -> str:
    """The command as it was given; or another `command` with the same parameters, but for those named."""
    words = ["hydrowind", *([command] if command else ctx.command_path.split()[1:])]
    for parameter in ctx.command.params:
        name = parameter.name or ""
        is_given = name in ctx.params and ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
        if is_given and name not in without:
            value = ctx.params[name]
            if isinstance(parameter, click.Option) and parameter.is_flag:
                words.append((parameter.opts if value else parameter.secondary_opts or parameter.opts)[0])
                continue
            for each in value if parameter.multiple else [value]:
                words += parameter.opts[:1] if isinstance(parameter, click.Option) else []
                words += map(str, each) if parameter.nargs != 1 else [str(each)]
    if ctx.meta.get("hydrowind.excel") and "out" not in without:
        words.append("--excel")
    return shell_line(words)


def write(result: "Result", out: Path) -> None:
    from hydrowind.report.folder import write_folder

    ctx = click.get_current_context()
    excel, force = ctx.meta.get("hydrowind.excel", False), ctx.meta.get("hydrowind.force", False)
    write_folder(result, out, excel=excel, force=force, command=command_line(ctx), inputs=paths_given(ctx))


def show(result: "Result", *, as_json: bool, out: Path | None) -> None:
    """Write and print a result as `output_options` ask."""
    from hydrowind.report.folder import summary_json

    if out is not None:
        write(result, out)
    if as_json:
        if result.synthetic:
            click.echo(f"Warning: these series are synthetic: {', '.join(result.synthetic)}.", err=True)
        click.echo(summary_json(result))
    else:
        from hydrowind.report.terminal import print_result

        print_result(result)
    if out is not None:
        echo(f"Wrote {out}", err=True)


def run_study(
    study: Callable[..., "Result"], case: str, overrides: Sequence[str], data: Sequence[Path], **options: Any
) -> None:
    """Call `study(case, series, **options)` with what a command was given, and show its result."""
    output = {name: options.pop(name) for name in ("as_json", "out")}
    show(study(chosen_case(case, overrides), list(data) or None, **options), **output)
