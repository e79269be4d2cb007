"""Road networks: their sources, travel times and routing."""
