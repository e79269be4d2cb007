"""Users' policies, with which release 0.1.0 made the sweep in ``own-sweep/``. Never edit them."""

import geocvr

INNER = geocvr.policies.CVR(500)


def plain(state):
    return INNER(state)


def with_attribute(state):
    return geocvr.policies.CVR(with_attribute.radius)(state)


with_attribute.radius = 400


class Composed:
    def __init__(self):
        self.inner = geocvr.policies.MinCostFlow(200)

    def __call__(self, state):
        return self.inner(state)


POLICIES = {"plain": plain, "with_attribute": with_attribute, "object": Composed()}
