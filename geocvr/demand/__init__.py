"""Trips become probabilities on nodes, a density on the plane, and requests."""
