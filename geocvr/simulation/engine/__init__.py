"""The event engine that moves vehicles and matches requests. ``engine.py`` is the way in."""
