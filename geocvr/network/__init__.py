"""A place becomes a projected, strongly connected road network that answers route queries."""
