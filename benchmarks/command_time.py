"""The time of the whole command `nashopt solve river_basin.py --json`, from a fresh install.

python benchmarks/command_time.py
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).resolve().parents[1]
RUNS = 10


def measure(label: str, source: str, folder: Path) -> None:
    venv.create(folder / label, with_pip=True)
    scripts = folder / label / ("Scripts" if sys.platform == "win32" else "bin")
    subprocess.run([scripts / "pip", "install", "-q", source], check=True, capture_output=True)
    seconds = []
    for _ in range(RUNS):
        began = perf_counter()
        command = [scripts / "nashopt", "solve", "river_basin.py", "--json"]
        done = subprocess.run(command, cwd=folder, check=True, capture_output=True)
        seconds.append(perf_counter() - began)
    result = json.loads(done.stdout)
    point = ", ".join(f"{x:.6f}" for (x,) in result["strategies"])
    times = f"first run {seconds[0]:.2f} s, median of {RUNS} {statistics.median(seconds):.2f} s"
    print(f"{label}: {result['status']} at ({point}); {times}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(ROOT / "models" / "river_basin.py", folder)
        build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", name, str(ROOT)]
        subprocess.run(build, check=True, capture_output=True)
        measure("wheel", str(next(folder.glob("*.whl"))), folder)
        measure("git", f"git+{ROOT.as_uri()}", folder)


if __name__ == "__main__":
    main()
