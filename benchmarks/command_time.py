"""The time of the whole command `nashopt solve FILE --json`, outside the checkout."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from time import perf_counter

from common import arguments, heading, row

ROOT = Path(__file__).resolve().parents[1]
SMALL = 'NFG 1 R "cycle" { "one" "two" } { 3 3 }\n0 0 2 -1 -1 1 -1 3 0 0 1 -1 1 -1 -2 1 0 0\n'


def measure(label: str, source: str, files: list[str], folder: Path, runs: int) -> None:
    """Only the first file's first run is the first after installing."""
    venv.create(folder / label, with_pip=True)
    scripts = folder / label / ("Scripts" if sys.platform == "win32" else "bin")
    subprocess.run([scripts / "pip", "install", "-q", source], check=True, capture_output=True)
    for file in files:
        seconds = []
        for _ in range(runs):
            began = perf_counter()
            command = [scripts / "nashopt", "solve", file, "--json"]
            done = subprocess.run(command, cwd=folder, check=True, capture_output=True)
            seconds.append(perf_counter() - began)
        result = json.loads(done.stdout)
        point = ", ".join(f"{x:.6f}" for strategy in result["strategies"] for x in strategy)
        times = (f"{figure:.2f} s" for figure in (seconds[0], statistics.median(seconds)))
        row(label, file, *times, result["status"], point)


def main() -> None:
    runs = 3 if arguments(__doc__).quick else 10
    with tempfile.TemporaryDirectory() as name:
        folder, files = Path(name), ["river_basin.py", "3x3.nfg"]
        shutil.copy(ROOT / "models" / files[0], folder)
        (folder / files[1]).write_text(SMALL)
        build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", name, str(ROOT)]
        subprocess.run(build, check=True, capture_output=True)
        heading("A fresh install", ["from", "file", "first run", "median", "status", "point"])
        measure("wheel", str(next(folder.glob("*.whl"))), files, folder, runs)
        measure("git", f"git+{ROOT.as_uri()}", files[::-1], folder, runs)


if __name__ == "__main__":
    main()
