"""Demand models, and the requests that are drawn from them or replayed."""
