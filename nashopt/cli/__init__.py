"""The `nashopt` command."""

import click

import nashopt
from nashopt.cli import solving, writing
from nashopt.cli.arguments import ANSWER_EPILOG


@click.group(
    commands=[solving.solve, solving.verify, solving.equilibria, writing.export, writing.convert],
    epilog=ANSWER_EPILOG,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(nashopt.__version__, prog_name="nashopt")
def main() -> None:
    """Compute Nash equilibria, and prove them."""
