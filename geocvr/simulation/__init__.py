"""The simulator: its settings, the event engine, matching and results."""
