"""A progress line on standard error."""

import sys
from time import perf_counter
from typing import Any

_DELAY_SECONDS = 1.0


class Progress:
    """`wanted=None` shows it only on a terminal, and only once a run has lasted a second."""

    def __init__(self, wanted: bool | None) -> None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._is_shown = on_terminal if wanted is None else wanted
        self._due = perf_counter() + (0.0 if wanted else _DELAY_SECONDS)
        self._steps = 0
        self._bar: Any = None

    def step(self, label: str, figures: dict[str, float]) -> None:
        self._steps += 1
        if not self._is_shown or perf_counter() < self._due:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=label, initial=self._steps - 1, leave=False, unit=" steps")
        self._bar.set_description_str(label, refresh=False)
        self._bar.set_postfix(figures, refresh=False)
        self._bar.update()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
