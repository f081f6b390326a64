"""The flag --plot."""

import io
from importlib.util import find_spec
from pathlib import Path

import nashopt
from nashopt.errors import InputError, UnsupportedError
from nashopt.io.disk import write_files
from nashopt.result import Result

_SUFFIXES = (".png", ".svg", ".pdf")


def check_picture(path: Path | None) -> None:
    """Before the search, which may be long."""
    if path is None:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise UnsupportedError(f"{path}: the name must end in one of {', '.join(_SUFFIXES)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if find_spec("matplotlib") is None:
        raise UnsupportedError("--plot needs Matplotlib: pip install matplotlib")


def save_picture(result: Result, path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure, data = nashopt.plot.summary(result), io.BytesIO()
    figure.savefig(data, format=path.suffix[1:].lower(), dpi=150)
    plt.close(figure)
    write_files({path: data.getvalue()})
