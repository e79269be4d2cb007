"""The leaderboard of rebalancing policies: ``python -m benchmarks.policies DATA OUT``."""
