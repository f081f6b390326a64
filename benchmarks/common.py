"""What the benchmarks share."""

import argparse
from collections.abc import Sequence


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="run fewer and smaller games")
    return parser.parse_args()


def heading(title: str, columns: Sequence[str]) -> None:
    """Start a Markdown table."""
    print(f"\n{title}\n")
    row(*columns)
    row(*["---:"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
