"""Seeded games whose every claim is checked by oracles that use only NumPy and SciPy."""
