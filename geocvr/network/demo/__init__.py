"""The made-up city that needs no connection."""
