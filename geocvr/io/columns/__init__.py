"""From a table's columns to their roles and values. ``resolver.py`` is the way in."""
