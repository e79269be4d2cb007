"""Travel times by street and time of day. ``model.py`` is the way in."""
