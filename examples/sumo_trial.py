"""Let SUMO drive a taxi fleet through its own traffic and signals, with geocvr's advice.

    pip install ".[sumo]"
    python examples/sumo_trial.py city.osm.pbf --box 8.65,49.385,8.72,49.43

Every run has the same made-up requests for a seed, and takes its matches from `geocvr serve`. Runs
differ only in what idle taxis do: follow one of SUMO's rules, or the advice of a geocvr policy.
"""

import argparse
import logging
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import numpy as np
import osmium
import pandas as pd
import requests
import sumo
import sumolib
import traci
from scipy.spatial import KDTree

import geocvr

BIN = Path(sumo.SUMO_HOME, "bin")
SUMO_RULES = {"stop": "do_nothing", "randomCircling": None}  # with geocvr's like, if it has one
PERIOD_S, PATIENCE_S, WARMUP_S, LAST_PICKUP_S = 10, 60, 900, 1200
STATUS = {0: "idle", 1: "assigned", 2: "carrying", 3: "carrying"}
PARK = traci.constants.STOP_PARKING | traci.constants.STOP_TRIGGERED


class City:
    """One extract as geocvr's network and as SUMO's, with a SUMO street for each node."""

    def __init__(self, extract, box, folder):
        self.folder, self.net_file = folder, folder / "city.net.xml"
        self.osm = folder / f"{extract.name.partition('.')[0]}.osm"
        crop(extract, box, self.osm)
        options = "--geometry.remove --ramps.guess --junctions.join --tls.guess-signals "
        options += "--tls.discard-simple --tls.join --tls.default-type actuated "
        options += "--keep-edges.by-vclass passenger --remove-edges.by-type highway.service"
        self._convert("--osm-files", self.osm, *options.split())
        # Keep the streets that can all be driven between, so that no circling taxi is trapped.
        turns = nx.DiGraph(
            (edge.getID(), onward.getID())
            for edge in self.net.getEdges()
            for onward in edge.getAllowedOutgoing("passenger")
        )
        kept = folder / "streets.txt"
        kept.write_text("\n".join(sorted(max(nx.strongly_connected_components(turns), key=len))))
        self._convert("-s", self.net_file, "--keep-edges.input-file", kept)
        self.roads = geocvr.load_network(self.osm)
        self.streets = [edge for edge in self.net.getEdges() if edge.getLength() > 25]
        ends = KDTree([edge.getShape()[-1] for edge in self.streets])
        nodes = self.roads.nodes
        xy = np.column_stack(self.net.convertLonLat2XY(nodes["lon"].array, nodes["lat"].array))
        self.street_at = pd.Series(np.array(self.streets)[ends.query(xy)[1]], nodes.index)

    def _convert(self, *options):
        command = [BIN / "netconvert", *options, "--no-warnings", "-o", self.net_file]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        self.net = sumolib.net.readNet(str(self.net_file))

    def kerb(self, node):
        """Return the street and the position on it at which a taxi stops for a node."""
        street = self.street_at[node]
        return street.getID(), street.getLength() - 10


def crop(extract, box, path):
    """Write the streets that have a node in `box`, and the turn restrictions, as OSM XML."""
    west, south, east, north = box
    with osmium.BackReferenceWriter(path, extract, remove_tags=False) as writer:
        kept = set()
        for each in osmium.FileProcessor(extract).with_locations():
            if each.is_way() and "highway" in each.tags:
                points = [node for node in each.nodes if node.location.valid()]
                if any(west <= n.lon <= east and south <= n.lat <= north for n in points):
                    kept.add(each.id)
                    writer.add(each)
            elif each.is_relation() and each.tags.get("type") == "restriction":
                ways = {member.ref for member in each.members if member.type == "w"}
                if ways <= kept:
                    writer.add(each)


def write_routes(city, starts, cars_an_hour, seconds, seed):
    """Write the taxis, and other cars between random streets. Return the file."""
    rng, lines = np.random.default_rng(seed), ["<routes>"]
    lines.append('<vType id="taxi" vClass="passenger"><param key="has.taxi.device" value="true"/>')
    lines.append(f'<param key="device.taxi.end" value="{10 * seconds}"/></vType>')
    for number, node in enumerate(starts):
        edge, _ = city.kerb(node)
        lines.append(f'<vehicle id="taxi{number}" type="taxi" depart="0" line="taxi">')
        lines.append(f'<route edges="{edge}"/></vehicle>')
    departures = np.sort(rng.uniform(0, seconds, round(cars_an_hour * seconds / 3600)))
    for number, depart in enumerate(departures):
        a, b = (city.streets[row].getID() for row in rng.integers(len(city.streets), size=2))
        lines.append(f'<trip id="car{number}" depart="{depart:.1f}" from="{a}" to="{b}"/>')
    path = city.folder / "routes.xml"
    path.write_text("\n".join([*lines, "</routes>"]))
    return path


@contextmanager
def service(city, policy, speed, port):
    """Run `geocvr serve`, and yield a function that posts an update to it."""
    options = f"--policy {policy} --matching batch --speed {speed} --control-period {PERIOD_S}"
    command = [sys.executable, "-m", "geocvr", "serve", "--place", city.osm, "--no-routes"]
    log = city.folder / "service.log"
    with log.open("w") as file:
        process = subprocess.Popen([*command, "--port", str(port), *options.split()], stderr=file)
    try:
        while not (ready := re.search(r"Ready at (\S+): ", log.read_text())):
            if process.poll() is not None:
                sys.exit(log.read_text())
            time.sleep(0.1)
        print(f"Watch it at {ready[1]}", file=sys.stderr)
        http = requests.Session()
        http.trust_env = False  # no proxy

        def post(update):
            reply = http.post(f"{ready[1]}/update", json=update, timeout=60)
            if not reply.ok:
                sys.exit(reply.text)
            return reply.json()

        yield post
    finally:
        process.terminate()
        process.wait()


def report_taxis(city):
    """Return the taxis as the rows of an update."""
    rows = []
    for taxi in traci.vehicle.getTaxiFleet(-1):
        x, y = traci.vehicle.getPosition(taxi)
        if x != traci.constants.INVALID_DOUBLE_VALUE:  # else SUMO is lifting it out of a jam
            lon, lat = city.net.convertXY2LonLat(x, y)
            status = STATUS[int(traci.vehicle.getParameter(taxi, "device.taxi.state"))]
            heading = traci.vehicle.getAngle(taxi)
            rows.append({"id": taxi, "lon": lon, "lat": lat, "status": status, "heading": heading})
    return rows


def send(taxi, edge, position):
    """Let an idle taxi drive to a kerb and park there. Say whether SUMO took the order."""
    if traci.vehicle.isStopped(taxi) and traci.vehicle.getRoadID(taxi) == edge:
        return True
    try:
        if traci.vehicle.isStopped(taxi):
            traci.vehicle.resume(taxi)
        if traci.vehicle.getStops(taxi):
            traci.vehicle.replaceStop(taxi, 0, "")
        traci.vehicle.changeTarget(taxi, edge)
        traci.vehicle.setStop(taxi, edge, position, flags=PARK)
    except traci.TraCIException:  # it is too near to brake, or in the middle of a junction
        return False
    return True


def drive(city, post, riders, steer, pause):
    """Step SUMO until every rider is picked up or has given up.

    Return each one's wait, or NaN, and by how much each drive to a rider exceeded geocvr's route.
    """
    waits, detours = pd.Series(np.nan, riders.index), []
    lonlat = city.roads.nodes[["lon", "lat"]]
    waiting, fetching, due = set(), {}, {}  # riders without a taxi and with one; unsent targets
    for now in range(PERIOD_S, int(riders["time_s"].max()) + LAST_PICKUP_S, PERIOD_S):
        time.sleep(pause)
        news = []
        for name, rider in riders[riders["time_s"].between(now - PERIOD_S, now, "left")].iterrows():
            (start, position), (end, _) = map(city.kerb, rider[["origin", "destination"]])
            traci.person.add(name, start, position)
            traci.person.appendDrivingStage(name, end, "taxi")
            lon, lat = lonlat.loc[rider["origin"]]
            news.append({"id": name, "time": rider["time_s"], "lon": lon, "lat": lat})
            waiting.add(name)
        for second in range(now - PERIOD_S + 1, now + 1):
            traci.simulationStep()
            present = set(traci.person.getIDList())  # a very short ride is over at once
            for name in sorted(
                n for n in fetching if n not in present or traci.person.getVehicle(n)
            ):
                waits[name] = second - riders.at[name, "time_s"]
                news.append({"id": name, "status": "picked_up", "wait_s": waits[name]})
                taxi, expected = fetching.pop(name)
                detours.append(traci.vehicle.getDistance(taxi) - expected)
        for name in sorted(n for n in waiting if now - riders.at[n, "time_s"] > PATIENCE_S):
            traci.person.remove(name)
            waiting.remove(name)
            news.append({"id": name, "status": "canceled"})
        reservations = {each.persons[0]: each.id for each in traci.person.getTaxiReservations(3)}
        reply = post({"time": now, "vehicles": report_taxis(city), "requests": news})
        for advice in reply["vehicles"]:
            taxi, name = advice["vehicle"], advice["request"]
            if name in waiting and name in reservations:
                traci.vehicle.dispatchTaxi(taxi, [reservations[name]])
                waiting.remove(name)
                fetching[name] = taxi, traci.vehicle.getDistance(taxi) + advice["distance_m"]
            elif steer and name is None and advice["target"] is not None:
                if advice["changed"]:
                    due[taxi] = advice["target"]
                if taxi in due and send(taxi, *city.kerb(due[taxi])):
                    del due[taxi]
        if now > riders["time_s"].max() and not waiting and not fetching:
            break
    return waits, detours


def run_sumo(city, rule, starts, riders, seed, options):
    """Return the waits in SUMO under one idle rule or policy, and facts about the run."""
    steer, seconds = rule not in SUMO_RULES, int(riders["time_s"].max()) + LAST_PICKUP_S
    routes = write_routes(city, starts, options.cars, seconds, seed)
    settings = f"--seed {seed} --no-warnings --no-step-log --time-to-teleport 120 "
    settings += "--device.taxi.dispatch-algorithm traci --device.taxi.dispatch-period 1 "
    settings += f"--device.taxi.idle-algorithm {'stop' if steer else rule}"
    with service(city, rule if steer else "do_nothing", options.speed, options.port) as post:
        traci.start([BIN / "sumo", "-n", city.net_file, "-r", routes, *settings.split()])
        try:
            waits, detours = drive(city, post, riders, steer, options.pause)
            taxis = traci.vehicle.getTaxiFleet(-1)
            metres, ride_s = (
                sum(float(traci.vehicle.getParameter(t, f"device.taxi.{key}")) for t in taxis)
                for key in ("occupiedDistance", "occupiedTime")
            )
            empty = sum(map(traci.vehicle.getDistance, taxis)) - metres
            facts = {"empty_km": empty / 1000, "ride_kmh": 3.6 * metres / ride_s}
            facts["pickup_detour_m"] = np.mean(detours)
            facts["teleports"] = int(traci.simulation.getParameter("", "stats.teleports.total"))
        finally:
            traci.close()
    return waits, facts


def summary(waits, times):
    """Return the figures for the requests after the warm-up."""
    waits = np.asarray(waits)[np.asarray(times) >= WARMUP_S]
    served = waits[~np.isnan(waits)]
    share, late = 100 * len(served) / len(waits), np.percentile(served, 90)
    return {"served_%": share, "mean_wait_s": served.mean(), "p90_wait_s": late}


def trial(city, options):
    """Yield a row for each seed, simulator and idle rule."""
    shared = {"rates": options.rate, "hours": options.hours + WARMUP_S / 3600, "gamma": 0.5}
    shared |= {"speed": options.speed, "matching": "batch", "control_period": PERIOD_S}
    for seed in range(options.seeds):
        starts = city.roads.nodes.sample(options.fleet, random_state=seed, replace=True)
        for rule in options.rules:
            policy = SUMO_RULES.get(rule, rule)
            fleet = starts.reset_index(drop=True)
            own = geocvr.simulate(
                city.roads, policy=policy or "do_nothing", fleet=fleet, seed=seed, **shared
            )
            riders = own.requests.set_axis([f"rider{n}" for n in own.requests.index])
            if policy:
                figures = summary(riders["wait_s"], riders["time_s"])
                figures["empty_km"] = own.metrics[["pickup_km", "rebalancing_km"]].sum()
                yield {"idle taxis": rule, "simulator": "geocvr", "seed": seed, **figures}
            waits, facts = run_sumo(city, rule, starts.index, riders, seed, options)
            figures = summary(waits, riders["time_s"]) | facts
            yield {"idle taxis": rule, "simulator": "SUMO", "seed": seed, **figures}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("extract", type=Path, help="an .osm or .osm.pbf file")
    parser.add_argument("--box", default="-180,-90,180,90", help="W,S,E,N: the part to keep")
    parser.add_argument("--rules", nargs="+", default=[*SUMO_RULES, "cvr", "anticipate"])
    parser.add_argument("--fleet", type=int, default=60)
    parser.add_argument("--rate", type=float, default=240, help="requests an hour")
    parser.add_argument("--cars", type=float, default=2000, help="other cars an hour")
    parser.add_argument("--speed", type=float, default=30, help="the km/h that geocvr assumes")
    parser.add_argument("--hours", type=float, default=1, help="measured, after a warm-up")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--port", type=int, default=0, help="of the live map")
    parser.add_argument("--pause", type=float, default=0, help="seconds between updates, to watch")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        city = City(options.extract, map(float, options.box.split(",")), Path(folder))
        logging.getLogger("geocvr").setLevel("WARNING")
        rows = []
        for row in trial(city, options):
            print(pd.DataFrame([row]).round(1).to_string(index=False), file=sys.stderr)
            rows.append(row)
    runs = pd.DataFrame(rows).drop(columns="seed").groupby(["simulator", "idle taxis"])
    print("Means over the seeds:", runs.mean().round(1).to_string(), sep="\n")
    print("Standard errors:", runs.sem().round(1).to_string(), sep="\n")


if __name__ == "__main__":
    main()
