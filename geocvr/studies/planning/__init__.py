"""A day's service plan. ``plan.py`` is the way in."""

from geocvr.studies.planning.answer import ServicePlan

__all__ = ["ServicePlan"]
