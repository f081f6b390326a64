"""A read-only list, for results that carry more than their entries."""

from collections.abc import Sequence
from typing import Any, TypeVar

Entry = TypeVar("Entry")


class FixedSequence(Sequence[Entry]):
    def __init__(self, entries: list[Entry]) -> None:
        self._entries = entries

    def __getitem__(self, index: Any) -> Any:
        return self._entries[index]

    def __len__(self) -> int:
        return len(self._entries)
