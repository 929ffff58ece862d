from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrowind.cli.options import (
    case_options,
    chosen_case,
    data_option,
    efficiency_options,
    output_options,
    show,
    stopping_options,
    storage_only_option,
)
from hydrowind.errors import HydrowindError

if TYPE_CHECKING:
    from hydrowind.studies.plan import Plan


def _file(name: str, text: str, *, multiple: bool = False) -> Callable[[Any], Any]:
    return click.option(name, multiple=multiple, type=click.Path(path_type=Path), help=text)


@click.command()
@case_options
@data_option
@_file("--telemetry", "Read the plant's level, health and availability from this file. Required.")
@_file(
    "--positions",
    "Read cleared positions, as OMIE's programmes or a table, from this file, folder or zip. Repeatable.",
    multiple=True,
)
@_file(
    "--limits",
    "Read the operator's limits, as REE's XML or a table, from this file, folder or zip. Repeatable.",
    multiple=True,
)
@click.option("--at", metavar="TIME", help="Plan as at this moment, such as 2025-10-14T11:30. Default: now.")
@click.option("--gate", metavar="MARKET", help="Plan for this market's next gate, such as day_ahead or intraday_1.")
@click.option(
    "--bids",
    type=click.Choice(["break_even", "half_cycle", "curves", "fixed"], case_sensitive=False),
    help="How the bids are priced.",
)
@click.option("--utility-table", is_flag=True, help="With --out, also write the bids as the utilities' ofertas.csv.")
@_file("--programme", "Bid this programme of power_mw instead of the best one.")
@_file("--targets", "Reach the levels of this file at its times. The rest is optimized.")
@_file("--replay", "Make a saved run again from the inputs that it kept, and say whether it agrees.")
@storage_only_option
@efficiency_options
@click.option(
    "--solver",
    type=click.Choice(["auto", "dp", "milp"], case_sensitive=False),
    help="Choose the solver. The default, auto, takes the fastest that covers the gate.",
)
@stopping_options
@output_options
@click.pass_context
def plan(ctx: click.Context, replay: Path | None, **arguments: Any) -> None:
    """What do I bid and send to the plant at the next gate?

    CASE is a bundled name or a TOML file; --data gives the price and wind forecasts. With --out, the run is added to
    that folder and becomes its latest: bids.csv, setpoints.csv and the rest change together, or not at all.
    """
    as_json, out = arguments.pop("as_json"), arguments.pop("out")
    result = _new_plan(**arguments) if replay is None else _replayed(ctx, replay, out, list(arguments))
    if out is not None:
        result.save(out, excel=ctx.meta["hydrowind.excel"], force=ctx.meta["hydrowind.force"])
    show(result, as_json=as_json, out=None)
    click.echo("Nothing was written; --out DIR keeps the run." if out is None else f"Wrote {out}", err=True)
    if result.replay and not result.replay["same"]:
        raise HydrowindError("The replay gave other bids or setpoints than the run.")


def _new_plan(case: str, overrides: Sequence[str], data: Sequence[Path], utility_table: bool, **options: Any) -> "Plan":
    from hydrowind.studies.plan import plan as study

    overrides = [*overrides, *["plan.utility_table=true"] * utility_table]
    return study(chosen_case(case, overrides), list(data) or None, **options)


def _replayed(ctx: click.Context, run: Path, out: Path | None, others: Sequence[str]) -> "Plan":
    from hydrowind.studies.plan import replay_plan

    if any(ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE for name in others):
        raise click.UsageError("--replay takes the case, the data and the options from the run. Give none of them.")
    if out is not None and out.is_dir() and any(out.iterdir()):
        raise click.UsageError(f"A replay must not replace live setpoints, and {out} is not empty. Choose a new --out.")
    return replay_plan(run)
