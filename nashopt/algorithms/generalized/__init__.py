"""Methods for smooth games, with or without shared constraints."""
