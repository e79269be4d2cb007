// The vehicle states. bundle.py fills in STATES from policies/vehicle_states.py.

const codeOf = (name) => STATES.findIndex((state) => state.name === name);
const [ACTIVE, ASSIGNED, CARRYING, OFF_DUTY] = ["active", "assigned", "carrying", "off_duty"].map(codeOf);
const isIdle = ({ state }) => STATES[state].idle;

/** A vehicle that has reached its target is still active, but is not shown as rebalancing. */
const PARKED = STATES.length;
const LOOKS = [...STATES, { ...STATES[ACTIVE], label: "Idle, at its target", mark: "square" }];
LOOKS[ACTIVE] = { ...STATES[ACTIVE], label: "Idle, rebalancing" };
const shownState = ({ state, x, y, target }) =>
  state === ACTIVE && Math.hypot(target.x - x, target.y - y) < 0.5 ? PARKED : state;

/** In the order of the legend. The first are drawn on top. */
const SHOWN_STATES = STATES.flatMap((_, state) => (state === ACTIVE ? [state, PARKED] : [state]));
