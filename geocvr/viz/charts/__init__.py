"""Charts, still pictures and animations, drawn with Matplotlib."""
