"""What a user states for d.c. programming, checked and in numbers. Nothing here solves."""
