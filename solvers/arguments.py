"""The command line that the runners share."""

import argparse
from pathlib import Path


def arguments(description: str | None, option_file: str, suffixes: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("model", type=Path, help=f"an exported {' or '.join(suffixes)} file")
    parser.add_argument("-o", "--output", type=Path, help="by default, the model's name with .sol")
    parser.add_argument(
        "--options",
        type=Path,
        default=Path(__file__).with_name(option_file),
        help=f"by default, the {option_file} beside this script",
    )
    given = parser.parse_args()
    for file in (given.model, given.options):
        if not file.is_file():
            parser.error(f"there is no file {file}")
    if given.model.suffix not in suffixes:
        parser.error(f"the model's name must end in {' or '.join(suffixes)}")
    given.output = given.output or given.model.with_suffix(".sol")
    if not given.output.parent.is_dir():
        parser.error(f"there is no folder {given.output.parent}")
    given.refuse = parser.error
    return given
