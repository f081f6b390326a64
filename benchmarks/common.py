"""What the benchmarks share."""

import argparse
import os
import subprocess
import tempfile
import venv
from collections.abc import Sequence
from pathlib import Path


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="run fewer and smaller games")
    return parser.parse_args()


def peer_python(name: str, *requirements: str) -> Path:
    """The interpreter of a peer's own environment, which is made on first use and then kept."""
    home = Path(os.environ.get("NASHOPT_PEERS") or Path(tempfile.gettempdir()) / "nashopt-peers")
    python = home / name / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (stamp := home / name / "installed").exists():
        venv.create(home / name, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *requirements], check=True)
        stamp.touch()
    return python


def heading(title: str, columns: Sequence[str]) -> None:
    """Start a Markdown table."""
    print(f"\n{title}\n")
    row(*columns)
    row(*["---:"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
