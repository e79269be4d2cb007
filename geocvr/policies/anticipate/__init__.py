"""The ``anticipate`` policy: its value model, and its search for the best place to wait."""

from geocvr.policies.anticipate.policy import Anticipate

__all__ = ["Anticipate"]
