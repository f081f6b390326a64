"""Drivers, one method per file. They propose points, and the certificate judges them."""
