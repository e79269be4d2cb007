"""Run the first hours of HIVE's own Manhattan scenario, and print the figures as JSON.

This runs in HIVE's environment, with Python 3.10, and writes no logs while it is timed.
"""

import json
import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

_LOGS = "run states events kepler instructions stats station_capacities time_step_stats"


def main(hours: float) -> None:
    """Load the scenario, and time its steps of a minute."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        quiet = [f"log_{name}: false" for name in [*_LOGS.split(), "fleet_time_step_stats"]]
        Path(".hive.yaml").write_text("\n".join([*quiet, "verbose: false", "log_level: ERROR"]))
        from nrel import hive
        from nrel.hive.app import hive_cosim

        scenario = Path(hive.__file__).parent / "resources/scenarios/manhattan/manhattan.yaml"
        payload = hive_cosim.load_scenario(scenario)
        seconds, minutes = 0.0, Counter()
        for _ in range(round(60 * hours)):
            started = time.process_time()
            payload = hive_cosim.crank(payload, 1).runner_payload
            seconds += time.process_time() - started
            minutes.update(type(v.vehicle_state).__name__ for v in payload.s.vehicles.values())
    vehicles = payload.s.vehicles.values()
    figures = {
        "cpu_s": seconds,
        "idle_h": minutes["Idle"] / 60,
        "base_h": (minutes["ReserveBase"] + minutes["ChargingBase"]) / 60,
        "km": sum(each.distance_traveled_km for each in vehicles),
        "kwh": sum(sum(each.energy_expended.values()) for each in vehicles),
        "charged_kwh": sum(sum(each.energy_gained.values()) for each in vehicles),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(float(sys.argv[1]))
