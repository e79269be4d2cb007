"""A finished run's tables, layers and files. ``result.py`` is the way in."""
