"""Read roads from graphs, lines and tables. ``sources.py`` chooses the reader."""
