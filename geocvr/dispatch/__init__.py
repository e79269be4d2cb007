"""Advice for a real fleet: where its idle vehicles should go now."""
