"""Helpers for the functions that Numba compiles."""
