"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        envvar="SHIFTWATCH_CONFIG",
        show_default=False,
        help="A TOML settings file. Variables such as SHIFTWATCH_DETECTOR__ARL override it.",
    ),
]
