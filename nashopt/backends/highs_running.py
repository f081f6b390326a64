"""Runs HiGHS so that Ctrl-C can stop it."""

from typing import Any

from nashopt.backends.base import load
from nashopt.backends.interrupts import CtrlC
from nashopt.clock import Deadline

BRIEF_SIZE = 300
"""A continuous program with no more rows and columns ends before a user could stop it."""


def run_stoppably(solver: Any, ctrl_c: CtrlC, deadline: Deadline) -> None:
    """HiGHS ends as "interrupted" after Ctrl-C, or where it has missed its own time limit."""

    def ask(kind: int, message: str, progress: Any, answer: Any, data: None) -> None:
        # Python handles a signal only while it runs, so it learns of Ctrl-C in here.
        answer.user_interrupt = ctrl_c.is_pressed or deadline.passed

    kinds = load("highspy").cb.HighsCallbackType.__members__
    solver.setCallback(ask, None)
    for name, kind in kinds.items():
        if name.endswith("Interrupt"):
            solver.startCallback(kind)
    try:
        with ctrl_c:
            solver.run()
    finally:
        solver.setCallback(None, None)
