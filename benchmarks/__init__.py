"""Measurements of speed, memory and policy quality. Run ``python -m benchmarks --help``."""
