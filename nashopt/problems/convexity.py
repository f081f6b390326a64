"""Refuses an expression that is evidently not convex, and shows the term to blame."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed

from nashopt.algebra.curvature import CONVEX, curvature
from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.reading import brief, current_value
from nashopt.backends.derivatives import VectorFunction
from nashopt.problems.statement import Statement, nearby_points

_CHORDS = 40
_LARGEST_EIGENPROBLEM = 2000
_EVIDENT = 1e-9


def nonconvex_term(statement: Statement, expression: Any, formula: Formula, sign: float) -> str:
    """The term that most spoils the convexity of sign·formula between the bounds; else empty.

    The evidence is a chord whose middle lies below the graph. A formula with neither such
    evidence nor a proof passes.
    """
    box = statement.reading.program.box
    if CONVEX in curvature(formula * sign, box):
        return ""
    for ends in _chords(formula * sign, np.array(box), statement.start):
        at = [Evaluator(x) for x in (*ends, (ends[0] + ends[1]) / 2)]
        if sign * _bulge(formula, at) > _EVIDENT * max(each.magnitude(formula) for each in at):
            terms = list(_terms(expression))
            bulges = [sign * c * _bulge(statement.read(term, "a term"), at) for c, term in terms]
            factor, term = terms[int(np.argmax(bulges))]
            return brief(term) if factor > 0 else f"-({brief(term)})"
    return ""


def _bulge(formula: Formula, at: list[Evaluator]) -> float:
    first, last, middle = (each(formula) for each in at)
    return middle - (first + last) / 2


def _chords(formula: Formula, box: Array, start: Array) -> Iterator[tuple[Array, Array]]:
    """Random ones, and those along which the Hessian bends down most."""
    points = nearby_points(box, start, np.random.default_rng(0), _CHORDS)
    yield from zip(points[::2], points[1::2], strict=True)
    size, function = len(start), VectorFunction([formula], len(start))
    if size > _LARGEST_EIGENPROBLEM:
        return
    inner = 0.9 * points + 0.1 * points.mean(axis=0)
    for x in inner[: 1 if formula.is_quadratic or size > 200 else None]:
        hessian, pattern = np.zeros((size, size)), function.hessian_pattern
        hessian[pattern.rows, pattern.columns] = function.hessian(x, np.ones(1))
        if np.isfinite(hessian).all():
            room = np.minimum(np.minimum(x - box[:, 0], box[:, 1] - x), 1 + np.abs(x))
            step = room * np.linalg.eigh(room * hessian * room[:, None], UPLO="L")[1][:, 0]
            yield from ((x - share * step, x + share * step) for share in (1.0, 0.03))


def _terms(expression: Any) -> Iterator[tuple[float, Any]]:
    """The expression as Σ factor·term."""
    pending = [(1.0, expression)]
    while pending:
        factor, node = pending.pop()
        if isinstance(node, nodes.SumExpression) or _is_named(node):
            pending += [(factor, argument) for argument in node.args]
        elif isinstance(node, nodes.NegationExpression):
            pending.append((-factor, node.args[0]))
        elif isinstance(node, nodes.ProductExpression) and _is_multiple_of_sum(node):
            pending.append((factor * current_value(node.args[0]), node.args[1]))
        else:
            yield factor, node


def _is_named(node: Any) -> bool:
    return hasattr(node, "is_named_expression_type") and bool(node.is_named_expression_type())


def _is_multiple_of_sum(node: Any) -> bool:
    return bool(is_fixed(node.args[0])) and isinstance(node.args[1], nodes.SumExpression)
