"""The many ways to name Pyomo variables and constraints, reduced to flat lists."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from nashopt.algebra.reading import brief
from nashopt.errors import InputError


def gather(items: Any, kind: Any) -> list[Any]:
    """Flatten slices, lists and dictionaries. Indexed components stay whole: they may grow."""
    if isinstance(items, ComponentBase):
        if getattr(items, "ctype", None) is kind:
            return [items]
        found = getattr(items, "ctype", type(items)).__name__
        raise InputError(f"{items.name} is a {found}, not a {kind.__name__}")
    if isinstance(items, Mapping):
        items = items.values()
    is_collection = isinstance(items, IndexedComponent_slice) or (
        isinstance(items, Iterable) and not isinstance(items, str | bytes)
    )
    if not is_collection:
        advice = "; declare it on the model first" if kind is pyo.Constraint else ""
        raise InputError(f"{brief(items)} is not a Pyomo {kind.__name__}{advice}")
    return [component for item in items for component in gather(item, kind)]


def entries(components: Iterable[Any], model: Any) -> Iterator[Any]:
    """The entries of the components, each of which must belong to the model."""
    for component in components:
        for entry in component.values() if component.is_indexed() else (component,):
            if not is_inside(entry, model):
                raise InputError(f"{entry.name} is not part of the game's model")
            yield entry


def is_inside(entry: Any, model: Any) -> bool:
    block = entry.parent_block()
    while block is not None and block is not model:
        block = block.parent_block()
    return block is model
