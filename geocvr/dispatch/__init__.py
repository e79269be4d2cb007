"""Advice for a real fleet: where its idle vehicles should go, once or update after update."""
