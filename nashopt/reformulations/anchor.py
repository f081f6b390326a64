"""Subproblems that depend on a current point, and follow it through their mutable parameters."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from nashopt.algebra.formula import Array
from nashopt.errors import InputError


@dataclass(frozen=True)
class _Anchor:
    read: Callable[[Any], Array]
    place: Callable[[Any, Array], None]

    def __deepcopy__(self, memo: Any) -> "_Anchor":
        return self


def anchored(
    model: Any, read: Callable[[Any], Array], place: Callable[[Any, Array], None], point: Any
) -> Any:
    """The model, placed at the point. `read` turns a user's point into the vector for `place`."""
    model._nashopt_anchor = _Anchor(read, place)
    move_to(model, point)
    return model


def move_to(model: Any, point: Any) -> None:
    """Set a subproblem's mutable parameters to those at another point, with no rebuilding.

    Args:
        model: a model from a builder that takes a `point`.
        point: as for that builder.
    """
    anchor = getattr(model, "_nashopt_anchor", None)
    if not isinstance(anchor, _Anchor):
        raise InputError("move_to needs a model from a builder that takes a point")
    anchor.place(model, anchor.read(point))


def parameters(index: Any) -> Any:
    return pyo.Param(index, initialize=0.0, mutable=True, within=pyo.Reals)


def fill(parameter: Any, values: Array, keys: Iterable[Any] | None = None) -> None:
    """Set every entry of an indexed parameter, in order. Giving its keys is faster."""
    pairs = zip(parameter if keys is None else keys, values.tolist(), strict=True)
    parameter.store_values(dict(pairs), check=False)


def weighted_sum(weights: Any, variables: Any) -> Any:
    """Σ weight·variable, for floats or for parameters. Adding term by term is far slower."""
    weights = list(weights)
    pairs: Any = zip(weights, variables, strict=True)
    if weights and type(weights[0]) is float:
        pairs = compress(pairs, weights)
    return LinearExpression(list(map(MonomialTermExpression, pairs)))


def quadratic_form(hessian: Array, variables: list[Any]) -> Any:
    """½ v·H·v for a symmetric H."""
    halved = hessian.copy()
    halved.flat[:: len(halved) + 1] /= 2
    return pyo.quicksum(
        var * weighted_sum(halved[j, j:].tolist(), variables[j:])
        for j, var in enumerate(variables)
        if halved[j, j:].any()
    )
