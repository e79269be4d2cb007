"""When and where electric vehicles charge. ``rules.py`` is the way in."""
