"""Voronoi cells with their centroids and moments, on the plane and on the graph."""
