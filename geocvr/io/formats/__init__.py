"""From bytes to a table: archives, encodings and file formats. ``sources.py`` is the way in."""
