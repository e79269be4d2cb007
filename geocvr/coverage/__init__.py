"""Positions and demand become cells, centroids and moments, on the plane and on the graph."""
