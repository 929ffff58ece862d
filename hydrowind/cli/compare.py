from typing import Any

import click

from hydrowind.cli.options import run_study, study_options


@click.command()
@study_options
def compare(**arguments: Any) -> None:
    """What does combined operation gain over independent operation?

    CASE is a bundled name or a TOML file; the default is torrejon. Both operations are solved with hindsight.
    """
    from hydrowind.studies.compare import compare as study

    run_study(study, **arguments)
