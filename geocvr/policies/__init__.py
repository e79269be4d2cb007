"""A fleet state becomes targets."""
