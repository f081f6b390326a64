"""The many ways to name Pyomo variables and constraints, reduced to flat lists."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from nashopt.algebra.reading import brief, check_declared
from nashopt.errors import InputError


def gather(items: Any, kind: Any) -> list[Any]:
    """Flatten slices, lists and dictionaries. Indexed components stay whole: they may grow."""
    if isinstance(items, ComponentBase):
        if getattr(items, "ctype", None) is kind:
            return [items]
        found = getattr(items, "ctype", type(items)).__name__
        raise InputError(f"{items.name} is a {found}, not a {kind.__name__}")
    if isinstance(items, IndexedComponent_slice):
        try:
            items = list(items)
        except (AttributeError, LookupError) as error:
            raise InputError(f"the slice {items} cannot be expanded: {error}") from None
    elif isinstance(items, Mapping):
        items = items.values()
    elif isinstance(items, np.ndarray):
        items = items.ravel()
    if not isinstance(items, Iterable) or isinstance(items, str | bytes):
        advice = "; declare it on the model first" if kind is pyo.Constraint else ""
        raise InputError(f"{brief(items)} is not a Pyomo {kind.__name__}{advice}")
    return [component for item in items for component in gather(item, kind)]


def entries(components: Iterable[Any], model: Any) -> Iterator[Any]:
    """The entries of the components, each of which must belong to the model."""
    for component in components:
        check_declared(component)
        members = members_of(component)
        # An empty component of another model could be filled later, and never be read.
        for entry in members or [component]:
            if not is_inside(entry, model):
                raise InputError(f"{name_of(entry)} is not part of the game's model")
        yield from members


def members_of(component: Any) -> list[Any]:
    return list(component.values()) if component.is_indexed() else [component]


def name_of(entry: Any) -> str:
    """Pyomo cannot name an entry that was deleted from its component."""
    return "a deleted entry" if entry.parent_component() is None else str(entry.name)


def is_inside(entry: Any, model: Any) -> bool:
    block = None if entry.parent_component() is None else entry.parent_block()
    while block is not None and block is not model:
        block = block.parent_block()
    return block is model


def values_of(variables: Any, value: Callable[[Any], float]) -> Any:
    """A number for one scalar variable, and otherwise an array."""
    components = gather(variables, pyo.Var)
    values = [value(entry) for part in components for entry in members_of(part)]
    is_scalar = len(components) == 1 and components[0] is variables and not variables.is_indexed()
    return values[0] if is_scalar else np.array(values)
