"""Time RidePy on a job written by the benchmarks. It runs in RidePy's own environment."""

import json
import sys
import time
from pathlib import Path

from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState


def main(path: str) -> None:
    """Print the CPU seconds of one run, and the share of requests served."""
    job = json.loads(Path(path).read_text())
    edges = [tuple(edge) for edge in job["edges"]]
    space = Graph(list(range(job["nodes"])), edges, job["lengths"], job["metres_a_second"])
    requests = [
        TransportationRequest(
            number,
            asked,
            origin,
            destination,
            asked,
            asked + job["pickup_tolerance"],
            asked,
            latest,
        )
        for number, (asked, origin, destination, latest) in enumerate(job["requests"])
    ]
    started = time.process_time()
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(job["starts"])),
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=job["seats"],
    )
    served = sum(event["event_type"] == "DeliveryEvent" for event in fleet.simulate(requests))
    print(json.dumps({"seconds": time.process_time() - started, "served": served / len(requests)}))


if __name__ == "__main__":
    main(sys.argv[1])
