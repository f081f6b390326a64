"""Restates `pyomo.mpec` conditions, which few solvers read, as pairs of which one is zero."""

from typing import Any

import pyomo.core as pyo

from nashopt.algebra.reading import sides
from nashopt.errors import InputError


def without_complementarity(model: Any, *, as_products: bool) -> Any:
    """A copy in which each pair is an SOS1, or has the product 0; the model itself if none."""
    if not _conditions(model):
        return model
    copy = model.clone()
    for component in _conditions(copy):
        for condition in component.values():
            if condition.active:
                _restate(condition, as_products)
        component.parent_block().reclassify_component_type(component, pyo.Block)
    return copy


def _conditions(model: Any) -> list[Any]:
    # By name, since importing pyomo.mpec is slow.
    components = model.component_objects(active=True)
    return [part for part in components if part.ctype.__name__ == "Complementarity"]


def _restate(block: Any, as_products: bool) -> None:
    try:
        # It leaves a variable `v` within bounds that complements a constraint `c`.
        block.to_standard_form()
    except RuntimeError as error:
        raise InputError(f"{block.name}: {error}") from None
    if block.component("v") is None:
        return
    lower, body, upper = sides(block.c)
    block.del_component(block.c)
    if block.v.ub is None:
        gaps = [body - lower if upper is None else upper - body]
        block.slack = pyo.Var(bounds=(0, None))
        slacks, pairs = [block.slack], [(block.v, block.slack)]
    else:
        gaps = [block.v - block.v.lb, block.v.ub - block.v]
        block.slack = pyo.Var(range(2), bounds=(0, None))
        block.push = pyo.Var(range(2), bounds=(0, None))
        block.balance = pyo.Constraint(expr=body - block.push[0] + block.push[1] == 0)
        slacks = list(block.slack.values())
        pairs = list(zip(slacks, block.push.values(), strict=True))
    index = range(len(pairs))
    block.gap = pyo.Constraint(index, rule=lambda _, k: slacks[k] - gaps[k] == 0)
    if as_products:
        block.pair = pyo.Constraint(index, rule=lambda _, k: pairs[k][0] * pairs[k][1] == 0)
    else:
        block.pair = pyo.SOSConstraint(index, rule=lambda _, k: list(pairs[k]), sos=1)
