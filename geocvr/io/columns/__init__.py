"""From a table's columns to their roles and values. ``finder.py`` is the way in."""
