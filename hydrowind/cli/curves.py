import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hydrowind.cli.options import (
    FORCE_HELP,
    case_options,
    compensation_option,
    data_option,
    error_option,
    json_option,
    output_options,
    period_options,
    run_study,
    solver_options,
    storage_only_option,
)
from hydrowind.errors import InputError
from hydrowind.files import replace_together, write_text
from hydrowind.ownership import CURVE_PAGE, CURVE_SUMMARY, check_replaceable, curve_files

if TYPE_CHECKING:
    from hydrowind.studies.curve_view import CurveView

segments_option = click.option("--segments", type=int, help="Cut the curve into this many linear pieces.")
page_option = click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="Write curve.html and curve.json into this folder."
)
force_option = click.option("--force", is_flag=True, help=FORCE_HELP)


@click.group(invoke_without_command=True)
@click.pass_context
def curves(context: click.Context) -> None:
    """List, show, fit and compare turbine curves."""
    if context.invoked_subcommand is None:
        context.invoke(list_curves)


@curves.command("list")
@json_option
def list_curves(as_json: bool) -> None:
    """List the bundled curves, each with its source."""
    from hydrowind.plant.curves import bundled_curve_names, load_curve
    from hydrowind.studies.curve_view import describe

    entries = [describe(load_curve(name)) for name in bundled_curve_names()]
    if as_json:
        click.echo(json.dumps({"curves": entries}, indent=2))
        return
    fits = {True: "Scales to any turbine.", False: "In MW, for this turbine only."}
    formatter = click.HelpFormatter()
    formatter.write_dl(
        [(e["name"], f"{e['description']}. {fits[e['scales']]} Source: {e['source']}.") for e in entries]
    )
    click.echo(formatter.getvalue(), nl=False)


@curves.command("show")
@click.argument("curve", default="torrejon")
@click.option("--min-mw", type=float, help="Set the turbine's minimum load in MW. By default, where the curve begins.")
@click.option(
    "--max-mw",
    type=float,
    help="Set its rated power in MW. By default, where the curve ends, or 100 for a curve that scales.",
)
@segments_option
@error_option
@json_option
@page_option
@force_option
def show_curve(
    curve: str, max_curve_error: float | None, as_json: bool, out: Path | None, force: bool, **turbine: Any
) -> None:
    """Draw a curve, its fit and its pieces. CURVE is a bundled name or a file."""
    from hydrowind.plant.curves import load_curve
    from hydrowind.studies.curve_view import view_curve

    _show(view_curve(load_curve(curve), max_error=max_curve_error, **turbine), True, as_json, out, force)


@curves.command("fit")
@click.argument("curve", default="torrejon")
@click.option("--degree", type=int, default=2, show_default=True, help="Fit a polynomial of this degree in power.")
@click.option("--save", type=click.Path(dir_okay=False, path_type=Path), help="Write the fit as a new TOML curve file.")
@json_option
@page_option
@force_option
def fit(curve: str, degree: int, save: Path | None, as_json: bool, out: Path | None, force: bool) -> None:
    """Fit a polynomial to a curve's points, and show the residuals. CURVE is a file or a bundled name."""
    from hydrowind.plant.curves import load_curve
    from hydrowind.plant.curves.toml_format import curve_as_toml
    from hydrowind.studies.curve_view import fit_curve

    view = fit_curve(load_curve(curve), degree)
    if save is not None:
        save = save if save.suffix else save.with_suffix(".toml")
        if save.suffix.lower() != ".toml" or save.exists():
            raise InputError(f"--save {save}: give the name of a .toml file that does not exist yet.")
        if view.smooth is None:
            raise InputError(view.notes[0])
        assert view.curve.table is not None
        description = f"A polynomial of degree {degree} fitted to {Path(curve).name}"
        write_text(save, curve_as_toml(view.formula, view.curve.table, description, view.curve.source))
        click.echo(f"Wrote {save}. Use it with --curve {save}", err=True)
    _show(view, False, as_json, out, force)


@curves.command("compare")
@case_options
@data_option
@period_options
@click.option(
    "--curve",
    "curves",
    multiple=True,
    metavar="NAME|FILE",
    help="Compare this curve. Repeatable. By default, the case's own and the generic ones.",
)
@click.option(
    "--efficiency",
    "efficiencies",
    multiple=True,
    type=click.Choice(["constant", "piecewise", "quadratic"], case_sensitive=False),
    help="Solve with this efficiency model. Repeatable. By default, all three.",
)
@segments_option
@error_option
@storage_only_option
@compensation_option
@solver_options
@output_options
def compare(**arguments: Any) -> None:
    """What does another curve change, and what does simplifying one cost?

    CASE is a bundled name or a TOML file; the default is torrejon. Every run is solved with perfect foresight.
    """
    from hydrowind.studies.curves import compare_curves

    run_study(compare_curves, **arguments)


def _show(view: "CurveView", with_pieces: bool, as_json: bool, out: Path | None, force: bool) -> None:
    summary = json.dumps(view.summary(), indent=2, allow_nan=False)
    if out is not None:
        from hydrowind.report.curve_view import view_html

        texts = {CURVE_PAGE: view_html(view, with_pieces), CURVE_SUMMARY: f"{summary}\n"}
        try:
            check_replaceable(out, texts, curve_files(out), force=force)
            out.mkdir(parents=True, exist_ok=True)
            replace_together(out, {name: text.encode(errors="replace") for name, text in texts.items()})
        except OSError as error:
            raise InputError(f"Cannot write into {out}: {error.strerror or error}.") from error
        click.echo(f"Wrote {out / CURVE_PAGE}", err=True)
    if as_json:
        click.echo(summary)
    else:
        from hydrowind.report.curve_view import view_blocks
        from hydrowind.report.terminal import print_blocks

        print_blocks(view_blocks(view, with_pieces))
