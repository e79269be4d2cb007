"""The colours of maps and charts."""

from geocvr.policies.vehicle_states import STATES

INK = "#1d2733"
MUTED = "#5d6975"
GRID = "#e4e7eb"

STATE_COLORS = {state.name: state.color for state in STATES}
WAITING_COLOR = "#882255"
CANCELED_COLOR = "#d55e00"
CELL_COLORS = ("#3d9be0", "#22b08a", "#8f6fd0", "#b3a41c", "#6fd0e8", "#a8705a")
# None of these is near a state's colour, so that a policy is never taken for a state.
POLICY_COLORS = (
    *("#332288", "#d6359b", "#8c5a1b", "#a98be0"),
    *("#9e1b32", "#1a1a1a", "#a3ad1f", "#f2a0b8"),
)
