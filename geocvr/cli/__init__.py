"""Words on a command line become calls."""
