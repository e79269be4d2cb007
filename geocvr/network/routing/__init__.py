"""Shortest routes. ``router.py`` is the way in."""
