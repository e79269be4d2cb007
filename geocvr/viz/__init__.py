"""Plain frames become maps, charts and pages."""
