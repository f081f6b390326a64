"""Recognises a finite game in a standard form: simplices, and payoffs linear in each strategy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nashopt.algebra.evaluation import Translator
from nashopt.algebra.formula import Array, Formula, Product
from nashopt.games.finite import BimatrixGame, FiniteGame, NormalFormGame, PolymatrixGame
from nashopt.games.form import StandardForm
from nashopt.games.rational import fractions_of

_LARGEST_TENSOR = 1_000_000


def as_finite(form: StandardForm) -> FiniteGame | None:
    """A finite game in which every deviation gains what it gains in `form`, if there is one."""
    if not _is_over_simplices(form):
        return None
    costs = [cost.expanded for cost in form.own_costs]
    if any(_multilinear_players(cost, form.owner) is None for cost in costs):
        return None
    if len(costs) > 1 and not any(cost.atoms for cost in costs):
        return PolymatrixGame(_matrices(form, costs), player_names=form.player_names)
    if math.prod(form.sizes) > _LARGEST_TENSOR:
        return None
    return NormalFormGame(_tensors(form, costs), player_names=form.player_names)


def as_polymatrix(game: FiniteGame | None) -> PolymatrixGame | None:
    if not isinstance(game, NormalFormGame):
        return game if isinstance(game, PolymatrixGame) else None
    if len(game.sizes) == 2:
        return BimatrixGame(*game._given, player_names=game.player_names)
    if len(game.sizes) == 1 or not all(map(_is_pairwise, game.tensors, range(len(game.sizes)))):
        return None
    matrices = {
        (i, j): matrix
        for i, tensor in enumerate(game._given)
        for j, matrix in _pairwise_terms(tensor, i, fractions_of).items()
    }
    return PolymatrixGame(matrices, player_names=game.player_names)


def _pairwise_terms(tensor: Any, player: int, convert: Callable[[Any], Any]) -> dict[int, Any]:
    """What each rival adds by leaving the first strategy. The first rival carries the rest too."""
    terms: dict[int, Any] = {}
    for rival in range(tensor.ndim):
        if rival != player:
            table = np.moveaxis(tensor, (player, rival), (0, 1))
            table = convert(table[:, :, *[0] * (tensor.ndim - 2)])
            terms[rival] = table - table[:, :1] if terms else table
    return terms


def _is_pairwise(tensor: Array, player: int) -> bool:
    rest = np.moveaxis(tensor, player, 0).copy()
    for place, table in enumerate(_pairwise_terms(tensor, player, np.asarray).values()):
        rest -= np.expand_dims(table, [k for k in range(1, tensor.ndim) if k != place + 1])
    return bool(np.abs(rest).max() <= 1e-12 * np.ptp(tensor))


def _is_over_simplices(form: StandardForm) -> bool:
    if form.integer.any() or form.lower.any() or (form.upper < 1).any():
        return False
    if len(form.constraints) != len(form.sizes):
        return False
    for block, rows in zip(form.blocks, form.own_rows, strict=True):
        if len(rows) != 1:
            return False
        row = form.constraints[next(iter(rows))]
        side = row.upper - row.body.constant
        is_sum = row.body.is_affine and row.body.linear == dict.fromkeys(block, side)
        if not is_sum or row.lower != row.upper:
            return False
    return True


def _multilinear_players(formula: Formula, owner: list[int]) -> set[int] | None:
    """The players the formula depends on, or None unless it is affine in each one's variables."""
    if any(owner[j] == owner[k] for j, k in formula.quadratic):
        return None
    for _, atom in formula.atoms:
        if not isinstance(atom, Product):
            return None
        left, right = (_multilinear_players(side, owner) for side in atom.arguments)
        if left is None or right is None or left & right:
            return None
    return {owner[j] for j in formula.variables}


def _matrices(form: StandardForm, costs: list[Formula]) -> dict[tuple[int, int], Array]:
    owner, sizes = form.owner, form.sizes
    place = [a for size in sizes for a in range(size)]
    matrices: dict[tuple[int, int], Array] = {}
    for i, cost in enumerate(costs):
        # A rival's probabilities sum to 1, so any rival can carry the linear terms.
        neighbour = (i + 1) % len(sizes)
        carrier = matrices[i, neighbour] = np.zeros((sizes[i], sizes[neighbour]))
        for j, c in cost.linear.items():
            if owner[j] == i:
                carrier[place[j]] -= c
        for (j, k), c in cost.quadratic.items():
            mine, other = (j, k) if owner[j] == i else (k, j)
            if owner[mine] == i:
                pair = (i, owner[other])
                if pair not in matrices:
                    matrices[pair] = np.zeros((sizes[i], sizes[owner[other]]))
                matrices[pair][place[mine], place[other]] -= c
    return matrices


def _tensors(form: StandardForm, costs: list[Formula]) -> list[Array]:
    grids = np.meshgrid(*form.blocks, indexing="ij", sparse=True)
    is_played = [(grids[player] == j).astype(float) for j, player in enumerate(form.owner)]
    return [
        -np.broadcast_to(Translator(is_played, sum, lambda name, u: math.nan)(cost), form.sizes)
        for cost in costs
    ]
