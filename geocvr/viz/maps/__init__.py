"""Interactive maps. Python packs the data, and ``scripts/`` draws it in the browser."""
