"""The clock, vehicles, matching, congestion and the result."""
