"""Reads Pyomo expressions and components into formulas."""

import math
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types
from pyomo.core.expr.relational_expr import RelationalExpression

from nashopt.algebra.formula import Formula, call, nonzero, total, variable
from nashopt.algebra.functions import FUNCTIONS, Interval
from nashopt.errors import InputError, UnsupportedError

DEEPEST_NESTING = 50

_REWRITTEN: dict[str, Callable[[Formula], Formula]] = {
    "sqrt": lambda u: u**0.5,
    "log10": lambda u: call("log", u) * (1 / math.log(10)),
    "tan": lambda u: call("sin", u) * call("cos", u) ** -1,
    "acos": lambda u: math.pi / 2 - call("asin", u),
}

_UNDERSTOOD_COMPONENTS = (
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
    pyo.ExternalFunction,  # Refused where an expression calls it.
)
_ARGUMENTS = attrgetter("args")


class Reader:
    """Turns expressions into formulas. `column` gives the number of a variable that is not fixed.

    `inputs` collects what the formulas depend on besides their variables: mutable parameters,
    fixed variables and named expressions. `columns` collects the variables met, even those whose
    coefficient is zero. The caller empties both when it likes, and makes a new reader once a
    variable is fixed.
    """

    def __init__(self, column: Callable[[Any], int]) -> None:
        self._ask_column = column
        self._known_columns: dict[int, int] = {}
        self._known_powers: dict[tuple[int, float], Formula] = {}
        self.inputs: list[Any] = []
        self.columns: set[int] = set()

    def column_of(self, var: Any) -> int:
        column = self._known_columns[id(var)] = self._ask_column(var)
        return column

    def read(self, expression: Any) -> Formula:
        if type(expression) is nodes.LinearExpression and (plain := self._plain(expression)):
            return plain
        formula = self._walk(expression)
        if formula.depth > DEEPEST_NESTING:
            raise _too_deep()
        arguments = (argument for atom in formula.nested_atoms() for argument in atom.arguments)
        for part in (formula, *arguments):
            if not all(map(math.isfinite, (part.constant, *part.coefficients()))):
                raise InputError("a coefficient is NaN, infinite or too large")
        return formula

    def _walk(self, root: Any) -> Formula:
        # Not recursive: a loop such as `stock = 0.9 * stock + x[t]` nests as deep as it is long.
        done: list[Formula] = []
        pending: list[tuple[Any, bool]] = [(root, False)]
        known: dict[int, Formula] = {}
        while pending:
            node, arguments_done = pending.pop()
            if arguments_done:
                first = len(done) - node.nargs()
                done[first:] = [known.setdefault(id(node), self._combine(node, done[first:]))]
            elif (formula := known.get(id(node)) or self._leaf(node)) is not None:
                done.append(formula)
            else:
                pending.append((node, True))
                pending.extend((argument, False) for argument in reversed(node.args))
        return done[0]

    def _leaf(self, node: Any) -> Formula | None:
        if type(node) is nodes.PowExpression and (power := self._power(*node.args)):
            return power
        if type(node) in native_numeric_types or not hasattr(node, "is_expression_type"):
            return Formula(_number(node))
        if node.is_component_type():
            check_declared(node)
        if node.is_indexed():
            raise InputError(f"{node.name} is indexed; use one of its entries, or a sum of them")
        if not node.is_numeric_type():
            found = f"a {node.ctype.__name__}" if node.is_component_type() else "a condition"
            raise UnsupportedError(f"{brief(node)} is {found}, not a number")
        if isinstance(node, nodes.Expr_ifExpression):
            return self._branch(node)
        if type(node) is nodes.LinearExpression:
            return self._linear(node)
        if node.is_named_expression_type():
            if node.expr is None:
                raise InputError(f"{node.name} has no expression")
            self.inputs.append(node)
        if node.is_expression_type():
            return None
        if node.is_variable_type() and not node.fixed:
            self.columns.add(index := self.column_of(node))
            return variable(index)
        if not node.is_constant() and hasattr(type(node), "value"):
            self.inputs.append(node)
        return Formula(current_value(node))

    def _power(self, base: Any, exponent: Any) -> Formula | None:
        """A power of a variable, made once for all the rows that hold it."""
        if type(base) is not VarData or base.fixed or type(exponent) not in (int, float):
            return None
        key = self.column_of(base), exponent
        if key not in self._known_powers:
            self._known_powers[key] = variable(key[0]) ** _number(exponent)
        self.columns.add(key[0])
        return self._known_powers[key]

    def _plain(self, node: Any) -> Formula | None:
        """A sum of numbers times distinct variables met before, read with no loop in Python."""
        terms = node.args
        if set(map(type, terms)) != {nodes.MonomialTermExpression}:
            return None
        slopes, variables = zip(*map(_ARGUMENTS, terms), strict=True)
        if set(map(type, slopes)) != {float} or not math.isfinite(sum(slopes)):
            return None
        try:
            columns = map(self._known_columns.__getitem__, map(id, variables))
            linear = dict(zip(columns, slopes, strict=True))
        except KeyError:
            return None
        if len(linear) < len(terms):
            return None
        self.columns.update(linear)
        return Formula(linear=nonzero(linear))

    def _linear(self, node: Any) -> Formula:
        """A short cut for the long sums that make up most of a large model."""
        if plain := self._plain(node):
            return plain
        linear: dict[int, float] = {}
        rest = []
        for term in node.args:
            if type(term) is nodes.MonomialTermExpression:
                c, var = term.args
                if not var.fixed:
                    j = self.column_of(var)
                    slope = _number(c) if type(c) is float else self._constant(c)
                    linear[j] = linear.get(j, 0.0) + slope
                    continue
            elif type(term) is VarData and not term.fixed:
                j = self.column_of(term)
                linear[j] = linear.get(j, 0.0) + 1.0
                continue
            rest.append(self._walk(term))
        self.columns.update(linear)
        formula = Formula(linear=nonzero(linear))
        return total([formula, *rest]) if rest else formula

    def _branch(self, node: Any) -> Formula:
        """The branch of an Expr_if that its parameters select."""
        condition, then, otherwise = node.args
        parts = condition.args if isinstance(condition, RelationalExpression) else [condition]
        if not all(self._walk(part).is_constant for part in parts) or not pyo.is_fixed(condition):
            raise _unsupported(node)
        return self._walk(then if current_value(condition) else otherwise)

    def _constant(self, node: Any) -> float:
        if type(node) is ParamData:
            self.inputs.append(node)
            return current_value(node)
        return (self._leaf(node) or self._walk(node)).constant

    def _combine(self, node: Any, arguments: list[Formula]) -> Formula:
        formula = _operate(node, arguments)
        if not math.isfinite(formula.constant):
            raise InputError(f"{brief(node)} is undefined or infinite")
        if formula.atoms and formula.atoms[-1][1].depth > DEEPEST_NESTING:
            raise _too_deep()
        return formula


def _operate(node: Any, arguments: list[Formula]) -> Formula:
    if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
        return arguments[0] if len(arguments) == 1 else total(arguments)
    if isinstance(node, nodes.ProductExpression):
        return arguments[0] * arguments[1]
    if isinstance(node, nodes.NegationExpression):
        return -arguments[0]
    if isinstance(node, nodes.DivisionExpression):
        return arguments[0] * arguments[1] ** -1
    if isinstance(node, nodes.PowExpression):
        base, exponent = arguments
        if exponent.is_constant:
            return base**exponent.constant
        if base.is_constant and base.constant <= 0:
            raise UnsupportedError(f"{brief(node)} needs a positive base, as its exponent varies")
        return call("exp", exponent * call("log", base))
    if isinstance(node, nodes.UnaryFunctionExpression):
        name = node.getname()
        if name in FUNCTIONS:
            return call(name, arguments[0])
        if name in _REWRITTEN:
            return _REWRITTEN[name](arguments[0])
    if all(argument.is_constant for argument in arguments):
        return Formula(current_value(node))
    raise _unsupported(node)


def _unsupported(node: Any) -> UnsupportedError:
    return UnsupportedError(
        f"{node.getname()} is not supported, in {brief(node)}; "
        "restate it with extra variables and constraints"
    )


def _too_deep() -> UnsupportedError:
    return UnsupportedError(
        f"nonlinear operations are nested more than {DEEPEST_NESTING} deep; "
        "give the inner results variables of their own"
    )


def brief(node: Any, most: int = 80) -> str:
    text = str(node)
    return text if len(text) <= most else text[: most - 3] + "..."


def check_declared(entry: Any) -> None:
    """Refuse a component that was made but never put on a model: Pyomo leaves it empty."""
    component = entry.parent_component()
    if component is not None and not component.is_constructed():
        raise InputError(
            f"a {component.ctype.__name__} is not part of any concrete model; "
            "declare it on the model first, as in m.name = ..."
        )


def _number(value: Any) -> float:
    try:
        if isinstance(value, str | bytes | complex):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{brief(repr(value))} is not a number or a Pyomo expression") from None
    if not math.isfinite(number):
        raise InputError(f"a coefficient is {number}")
    return number


def current_value(node: Any, *, finite: bool = True) -> float:
    """The value of a parameter, a fixed variable or an expression of them."""
    if type(node) in (float, int) and not finite and abs(node) < 1e300:
        return float(node)
    try:
        is_parameter = type(node) is ParamData
        value = float(node(exception=False) if is_parameter else pyo.value(node, exception=False))
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{brief(node)} has no numeric value") from None
    if finite and not math.isfinite(value):
        raise InputError(f"{brief(node)} is {value}")
    return value


def sides(constraint: Any) -> tuple[Any, Any, Any]:
    """The lower bound, body and upper bound of a constraint, unevaluated."""
    try:
        lower, body, upper = constraint.to_bounded_expression()
    except ValueError:
        raise UnsupportedError(
            "a ranged constraint cannot have a variable in a bound; write two inequalities"
        ) from None
    if body is None:
        raise InputError("it has no expression")
    return lower, body, upper


def checked_range(lower: Any, upper: Any) -> Interval:
    low = -math.inf if lower is None else current_value(lower, finite=False)
    high = math.inf if upper is None else current_value(upper, finite=False)
    if math.isnan(low) or math.isnan(high):
        raise InputError("a bound is NaN")
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(f"crossed bounds: no number lies between {low:g} and {high:g}")
    return low, high


def variable_range(var: Any) -> tuple[float, float, bool]:
    """The bounds of a variable, and whether it is an integer."""
    try:
        integer = not var.is_continuous()
        if integer and not var.is_integer():
            raise UnsupportedError(
                f"its domain {var.domain} is neither an interval nor a range of integers"
            )
        # Not var.bounds, which logs an error where a parameter has no value.
        low, high = checked_range(var.lower, var.upper)
        if integer:
            low = low if math.isinf(low) else math.ceil(low - 1e-9)
            high = high if math.isinf(high) else math.floor(high + 1e-9)
            if low > high:
                raise InputError("crossed bounds: no integer lies between them")
    except InputError as error:
        raise type(error)(f"variable {var.name}: {error}") from None
    return low, high, integer


def check_components(model: Any, also: tuple[Any, ...] = ()) -> None:
    """Refuse a model that holds anything but formulas, rows and the kinds in `also`."""
    if not model.active:
        raise InputError(
            f"the model {model.name} is deactivated, which hides all its constraints; activate it"
        )
    for block in model.block_data_objects(active=True):
        for component in block.component_objects(active=True, descend_into=False):
            if component.ctype not in also and (advice := _objection(component)):
                raise UnsupportedError(
                    f"{component.name} is a {component.ctype.__name__}, "
                    f"which is not supported; {advice}"
                )


def _objection(component: Any) -> str | None:
    """What to do about a component that cannot be read; None if it can."""
    restate = "restate it with variables and constraints, or deactivate it"
    if component.ctype is pyo.Suffix and component.local_name == "sosno" and len(component):
        return f"it declares an SOS constraint, so {restate}"
    if component.ctype in _UNDERSTOOD_COMPONENTS:
        return None
    # By name, since importing Pyomo's extensions is slow.
    match component.ctype.__name__:
        case "Port":
            return None
        case "ContinuousSet" if component.get_discretization_info():
            return None
        case "ContinuousSet" | "DerivativeVar" | "Integral":
            return "discretize the model first"
        case "Arc":
            return "apply the transformation network.expand_arcs first"
        case "BooleanVar":
            settled = (v.fixed or v.get_associated_binary() is not None for v in component.values())
            return None if all(settled) else "use a binary Var"
    return restate


def active_data(model: Any, kind: Any) -> Iterator[Any]:
    """Each active entry of every component of the kind, in all active blocks."""
    yield from model.component_data_objects(kind, active=True, descend_into=True)
