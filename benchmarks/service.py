"""``geocvr serve`` under load, on loopback, and what turn restrictions cost a run."""

import json
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import requests

import geocvr
from benchmarks.measuring import Inputs, Row, cpu
from tests.dispatch.feeds import Feed
from tests.service.running import Service

SECONDS = 300
READERS = ("/advice", "/advice", "/scene", "/health")


def updates(roads: Path) -> tuple[list[bytes], int]:
    """Return an update for each second of a simulated fleet, and how many requests they hold."""
    run = geocvr.Simulation(
        roads, policy="anticipate", fleet=5000, rates=10_000, speed=30, control_period=1
    )
    feed, bodies, ids = Feed(run), [], set()
    while run.state.time_s < 1200:
        run.step()
    feed.requests()
    for second in range(SECONDS):
        run.step()
        known = len(feed.reported)
        news = feed.requests()
        # The simulation matches at once. Here a request waits for a second, to be advised on.
        news.loc[news["id"] >= known, ["status", "wait_s"]] = "waiting", np.nan
        feed.reported[known:] = 0
        ids.update(news["id"])
        tables = {"vehicles": feed.vehicles().reset_index(), "requests": news}
        rows = {name: json.loads(t.to_json(orient="records")) for name, t in tables.items()}
        bodies.append(json.dumps({"time": run.state.time_s, "reference": second, **rows}).encode())
    return bodies, len(ids)


def read_every_second(url: str, done: threading.Event) -> int:
    """Read `url` until `done` is set, and return how often."""
    count = 0
    with requests.Session() as http:
        http.trust_env = False
        while not done.wait(1):
            http.get(url, timeout=30).raise_for_status()
            count += 1
    return count


def load(inputs: Inputs) -> Iterator[Row]:
    """Post 5,000 vehicles in Chengdu every second for five minutes, while four clients read."""
    roads, done = inputs.data / "chengdu" / "chengdu.osm.pbf", threading.Event()
    bodies, sent = updates(roads)
    options = "--place", roads, "--speed", 30, "--control-period", 1, "--matching", "batch"
    taken, resident, answered = [], [], 0
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(READERS)) as pool:
        with Service(*options, "--state", folder) as service:
            readers = [pool.submit(read_every_second, service.url + p, done) for p in READERS]
            process, start = psutil.Process(service.process.pid), time.perf_counter()
            try:
                for second, body in enumerate(bodies):
                    time.sleep(max(start + second - time.perf_counter(), 0))
                    reply = service.post(data=body, headers={"Content-Type": "application/json"})
                    taken.append(1000 * (time.perf_counter() - start - second))  # since it was due
                    answered += reply.ok and reply.json()["reference"] == second
                    resident.append(process.memory_info().rss / 1e6)
            finally:
                done.set()
            reads = sum(each.result() for each in readers)
        kept = geocvr.load_dispatcher(folder).state.history.requests  # after a kill
    early, late = np.median(resident[60:120]), np.median(resident[-60:])
    yield Row("Service, median update", np.median(taken), "ms", 500)
    yield Row("Service, 99th percentile", np.percentile(taken, 99), "ms", 500)
    yield Row("Service, slowest update", max(taken), "ms")
    yield Row("Service, reads meanwhile", reads, "")
    yield Row("Service, memory in the second minute", early, "MB")
    yield Row("Service, memory in the fifth", late, "MB", round(1.05 * early))
    yield Row("Service, updates lost", SECONDS - answered, "", 0)
    yield Row(f"Service, of {sent:,} requests lost or doubled by a kill", abs(sent - kept), "", 0)


def turns(inputs: Inputs) -> Iterator[Row]:
    """Alternate runs with and without turn restrictions. Helsinki's file is optional."""
    sizes = {"heidelberg": (150, 600), "helsinki": (15, 200)}
    for city, (fleet, rate) in sizes.items():
        if not (path := inputs.data / city / f"{city}.osm.pbf").exists():
            continue
        legal = geocvr.load_network(path)
        both = legal, geocvr.load_network(legal, turn_restrictions=False)
        for policy, seats in (("cvr", 1), ("anticipate", 1), ("lp", 4)):
            settings = {"policy": policy, "seats": seats, "fleet": fleet, "rates": [rate] * 6}
            runs = [partial(geocvr.simulate, n, speed=30, progress=False, **settings) for n in both]
            served = [100 * run().metrics["completion_rate"] for run in runs]
            times = [[cpu(partial(run, seed=seed)) for run in runs] for seed in range(9)]
            work = f"Turn restrictions in {city.title()}, `{policy}`, {seats} seats"
            slower = statistics.median(a / b for a, b in times) - 1
            yield Row(f"{work}, slower by", 100 * slower, "%", 20)
            yield Row(f"{work}, change in the share served", served[0] - served[1], "%")
