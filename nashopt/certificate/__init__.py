"""The one judge of every point, from the players' best responses in the original game."""
