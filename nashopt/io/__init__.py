"""Game files and point files."""
