"""Maps, charts, animations and reports."""
