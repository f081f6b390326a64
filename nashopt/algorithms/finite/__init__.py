"""Methods for finite games."""
