"""A slow, obvious simulator. It looks at everything at each event and each second."""

from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from tests import towns

TINY = 1e-7


@dataclass
class Taxi:
    node: int
    goal: int
    ahead: float = 0.0
    job: int | None = None
    carrying: bool = False
    metres: dict = field(default_factory=lambda: {"idle": 0.0, "pickup": 0.0, "occupied": 0.0})


def simulate_plainly(network, starts, requests, mfd, goal_of, horizon, period):
    """Return (vehicle, pickup, dropoff) for each request, and the taxis."""
    graph = towns.as_networkx(network)
    found = dict(nx.all_pairs_dijkstra(graph, weight="cost"))
    taxis, cars = [Taxi(node, node) for node in starts], []
    rides, waiting = np.full((len(requests), 3), np.nan), []
    now, asked, step = 0.0, 0, 0

    def move_on():
        for taxi in taxis:
            while taxi.ahead <= TINY and (taxi.node != taxi.goal or taxi.job is not None):
                if taxi.node != taxi.goal:
                    after = found[taxi.node][1][taxi.goal][1]
                    taxi.ahead, taxi.node = graph[taxi.node][after]["cost"], after
                elif taxi.carrying:
                    rides[taxi.job, 2], taxi.job, taxi.carrying = now, None, False
                else:
                    rides[taxi.job, 1], taxi.goal, taxi.carrying = now, requests[taxi.job][2], True

    while now <= horizon or waiting or any(t.ahead > TINY or t.job is not None for t in taxis):
        move_on()
        cars = [left for left in cars if left > TINY]
        while waiting and now >= requests[waiting[0]][0] + 60 - TINY:
            _, origin, destination = requests[waiting.pop(0)]
            if origin != destination:
                cars.append(found[origin][0][destination])
        speed = float(mfd.speed(len(taxis) + len(cars))) / 3.6
        while asked < len(requests) and requests[asked][0] <= now + TINY:
            waiting.append(asked)
            asked += 1
        for job in list(waiting):
            time, origin, _ = requests[job]
            idle = [
                (t.ahead + found[t.node][0][origin], n)
                for n, t in enumerate(taxis)
                if t.job is None
            ]
            if idle and now - time + min(idle)[0] / speed <= 300:
                rides[job, 0] = number = min(idle)[1]
                taxis[number].job, taxis[number].goal = job, origin
                waiting.remove(job)
                move_on()
        if now >= step * period - TINY:
            for number, taxi in enumerate(taxis):
                if taxi.job is None:
                    taxi.goal = (
                        goal_of(number, step * period) if now < horizon - TINY else taxi.node
                    )
            step += 1
            move_on()
        events = [np.floor(now + TINY) + 1]
        events += [now + left / speed for left in [*cars, *(t.ahead for t in taxis)] if left > TINY]
        events += [requests[job][0] + 60 for job in waiting[:1]]
        events += [request[0] for request in requests[asked : asked + 1]]
        driven, now = (min(events) - now) * speed, min(events)
        cars = [left - driven for left in cars]
        for taxi in taxis:
            kind = "idle" if taxi.job is None else "occupied" if taxi.carrying else "pickup"
            taxi.metres[kind] += min(driven, taxi.ahead)
            taxi.ahead = max(taxi.ahead - driven, 0)
    return rides, taxis
