"""The functions of one argument that formulas may call, and their shapes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

Interval: TypeAlias = tuple[float, float]
EVERYWHERE: Interval = (-math.inf, math.inf)
POSITIVE: Interval = (0.0, math.inf)
NEGATIVE: Interval = (-math.inf, 0.0)
NOWHERE: Interval = (math.inf, -math.inf)


@dataclass(frozen=True)
class Function:
    """A function with its domain and the intervals where it is convex and concave."""

    value: Callable[[Any], Any]
    trend: Literal["increasing", "valley", "wave"]
    convex_on: Interval = NOWHERE
    concave_on: Interval = NOWHERE
    domain: Interval = EVERYWHERE


FUNCTIONS: dict[str, Function] = {
    "exp": Function(np.exp, "increasing", convex_on=EVERYWHERE),
    "log": Function(np.log, "increasing", concave_on=POSITIVE, domain=POSITIVE),
    "abs": Function(np.abs, "valley", convex_on=EVERYWHERE),
    "sign": Function(np.sign, "increasing"),
    "sin": Function(np.sin, "wave", (-math.pi, 0.0), (0.0, math.pi)),
    "cos": Function(np.cos, "wave", (math.pi / 2, 3 * math.pi / 2), (-math.pi / 2, math.pi / 2)),
    "asin": Function(np.arcsin, "increasing", POSITIVE, NEGATIVE, (-1.0, 1.0)),
    "atan": Function(np.arctan, "increasing", NEGATIVE, POSITIVE),
    "sinh": Function(np.sinh, "increasing", POSITIVE, NEGATIVE),
    "cosh": Function(np.cosh, "valley", convex_on=EVERYWHERE),
    "tanh": Function(np.tanh, "increasing", NEGATIVE, POSITIVE),
    "asinh": Function(np.arcsinh, "increasing", NEGATIVE, POSITIVE),
    "acosh": Function(np.arccosh, "increasing", concave_on=POSITIVE, domain=(1.0, math.inf)),
    "atanh": Function(np.arctanh, "increasing", POSITIVE, NEGATIVE, (-1.0, 1.0)),
}
