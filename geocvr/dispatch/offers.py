"""Follow the requests that vehicles were advised to take, so that none is given out twice.

An *offer* is a request that the advice names for a vehicle, and that the feed still reports as
waiting. Once the vehicle is reported as assigned, the request counts as assigned too.
"""

import numpy as np

from geocvr._core.arrays import Records
from geocvr.dispatch.feed import MATCHED, PICKED_UP, WAITS
from geocvr.dispatch.fleet import NOWHERE
from geocvr.dispatch.history import History, Report
from geocvr.policies.vehicle_states import ASSIGNED, CARRYING, HOLDING, IS_IDLE


def follow_offers(
    records: Records, before: Records, history: History, reports: list[Report]
) -> History:
    """Take from each vehicle a request that is no longer its own, and note those it accepted.

    A rider who has been picked up is struck from `before` too, since that is no news to the driver.
    """
    rows = np.flatnonzero(records["request"] != NOWHERE)
    if not len(rows):
        return history
    keys, waiting = history.keys_by_number(), {each.number for each in history.waiting}
    reported, accepted = {report.key for report in reports}, set()
    for row in rows.tolist():
        number, state = records["request"][row], records["state"][row]
        stage = history.followed[keys[number]].stage if number in keys else None
        if state == ASSIGNED:
            keeps = stage in (WAITS, MATCHED)
            accepted.add(number)
        elif state == CARRYING and before["state"][row] != CARRYING:
            keeps = False
            if keys.get(number) not in reported:  # else it may have taken someone else
                accepted.add(number)
        else:
            keeps = number in waiting and (state == CARRYING or IS_IDLE[state])
            keeps |= stage == MATCHED and state == CARRYING
        records["request"][row] = number if keeps else NOWHERE
        if state == CARRYING and (stage == PICKED_UP or before["state"][row] != CARRYING):
            before["request"][row] = NOWHERE
    return history.with_assigned(accepted)


def drop_pickups(records: Records, before: Records) -> None:
    """Take their targets from the vehicles that were heading for a rider and have none now."""
    freed = (before["request"] != NOWHERE) & (records["request"] == NOWHERE)
    records["target"][freed], records["holds"][freed] = NOWHERE, True
    records["state"][freed & IS_IDLE[records["state"]]] = HOLDING
