"""What all games have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from nashopt.errors import InputError

if TYPE_CHECKING:
    from nashopt.games.form import StandardForm
    from nashopt.games.pyomo_game import Game


@dataclass(frozen=True)
class Structure:
    """What was detected about a game. Tuples have one entry per player.

    Attributes:
        linear: every payoff and constraint is affine in all the variables.
        quadratic: every payoff has degree at most two and every constraint is affine.
        convex: the player's problem is proved convex whatever the rivals do, integrality aside.
            False means "not proved".
        integer: the player has an integer variable.
        coupled: some player's constraints mention a rival's variable.
    """

    linear: bool
    quadratic: bool
    convex: tuple[bool, ...]
    integer: tuple[bool, ...]
    coupled: bool


class BaseGame(ABC):
    @property
    @abstractmethod
    def player_names(self) -> tuple[str, ...]:
        """The players' names, in the order that results use."""

    @abstractmethod
    def to_pyomo(self) -> Game:
        """The same game as a `Game` over a Pyomo model."""

    @abstractmethod
    def _standard_form(self) -> StandardForm: ...

    @property
    def structure(self) -> Structure:
        """The structure of the game as it stands now."""
        return self._standard_form().structure


def check_game(game: object) -> None:
    if not isinstance(game, BaseGame):
        raise InputError(
            "expected a Game, BimatrixGame, PolymatrixGame, NormalFormGame or QuadraticGame, "
            f"not {type(game).__name__}"
        )
