"""Ctrl-C, kept from the places where an exception is lost or does harm."""

import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, Self


class CtrlC:
    """Notes a Ctrl-C inside a `with` block. It is idle where the user handles the signal.

    With `holds` nothing is raised, which is for a compiled solver that asks `is_pressed`.
    Otherwise `KeyboardInterrupt` is raised as usual, unless that would break an import.
    """

    def __init__(self, *, holds: bool) -> None:
        self.is_pressed = False
        self._holds = holds
        self._outer: Any = None

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            outer = signal.getsignal(signal.SIGINT)
            if isinstance(outer, CtrlC) and outer.is_pressed:
                raise KeyboardInterrupt
            if isinstance(outer, CtrlC) or outer is signal.default_int_handler:
                self._outer = outer
                signal.signal(signal.SIGINT, self)
        return self

    def __exit__(self, *error: object) -> None:
        if self._outer is not None:
            signal.signal(signal.SIGINT, self._outer)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_first, self.is_pressed = not self.is_pressed, True
        if not (self._holds or (is_first and is_importing(frame))):
            raise KeyboardInterrupt


def modules_on_stack(frame: FrameType | None) -> Iterator[str]:
    """From the innermost call outwards."""
    while frame is not None:
        yield str(frame.f_globals.get("__name__"))
        frame = frame.f_back


def is_importing(frame: FrameType | None) -> bool:
    """Whether nashopt is importing a library. Half of one could not be imported again."""
    modules = modules_on_stack(frame)
    has_import = any(name.startswith("importlib._bootstrap") for name in modules)
    return has_import and any(name.startswith("nashopt.") for name in modules)
