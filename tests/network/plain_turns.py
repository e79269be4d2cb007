"""Turn restrictions the plain way: on paths of coordinates, with nothing of geocvr's own."""

import heapq
from collections import defaultdict
from itertools import pairwise

import numpy as np
import osmium
import shapely


def points_of(line):
    return [(round(x, 7), round(y, 7)) for x, y in shapely.get_coordinates(line).tolist()]


class Rules:
    """The unconditional restrictions of an OSM file that lie on a network's streets."""

    def __init__(self, path, network):
        edges = network.edges
        self.lines = [points_of(line) for line in edges.geometry]
        self.out = defaultdict(list)
        for u, *rest in zip(edges["u"], edges["v"], edges["length"], self.lines, strict=True):
            self.out[u].append(rest)
        steps = {step for line in self.lines for step in pairwise(line)}
        self.banned, self.forced = set(), defaultdict(set)
        for kind, path_ in _paths(path):
            if steps.issuperset(pairwise(path_)):
                if kind == "no":
                    self.banned.add(path_)
                for size in range(2, len(path_) if kind == "only" else 0):
                    self.forced[path_[:size]].add(path_[size])
        paths = [*self.banned, *self.forced]
        self.beginnings = {each[:size] for each in paths for size in range(1, len(each) + 1)}

    def drive(self, past, points):
        """Return what matters of the way so far after these points, or None if that is illegal."""
        for point in points:
            for first in range(len(past)):
                end = past[first:]
                if (*end, point) in self.banned or self.forced.get(end, {point}) != {point}:
                    return None
            past = (*past, point)
            while past and past not in self.beginnings:
                past = past[1:]
        return past

    def allow(self, edges):
        """Tell whether these rows of `network.edges` may be driven in turn."""
        lines = [self.lines[edge] for edge in edges]
        assert all(a[-1] == b[0] for a, b in pairwise(lines))
        points = [point for n, line in enumerate(lines) for point in line[n > 0 :]]
        return self.drive((), points) is not None

    def distances(self, source):
        """Return the metres to every node, by Dijkstra's search on ways of arriving."""
        heap, done, found = [(0.0, source, self.drive((), self.out[source][0][2][:1]))], set(), {}
        while heap:
            metres, node, past = heapq.heappop(heap)
            if (node, past) not in done:
                done.add((node, past))
                if node not in found and self._leads_on(node, past, 8):
                    found[node] = metres
                for head, length, line in self.out[node]:
                    if (onward := self.drive(past, line[1:])) is not None:
                        heapq.heappush(heap, (metres + length, head, onward))
        return found

    def _leads_on(self, node, past, edges):
        """Tell whether a vehicle that has arrived like this is not trapped."""
        onward = ((head, self.drive(past, line[1:])) for head, _, line in self.out[node])
        return not edges or any(
            past is not None and self._leads_on(head, past, edges - 1) for head, past in onward
        )


def _paths(path):
    nodes, ways, relations = {}, {}, []
    for each in osmium.FileProcessor(str(path)):
        if each.is_node():
            nodes[each.id] = round(each.lon, 7), round(each.lat, 7)
        elif each.is_way():
            ways[each.id] = [node.ref for node in each.nodes]
        elif each.tags.get("type") == "restriction":
            relations.append((dict(each.tags), [(m.role, m.type, m.ref) for m in each.members]))
    for tags, members in relations:
        kind = tags.get("restriction:motorcar", tags.get("restriction", "")).split("_")[0]
        excepted = {"psv", "taxi", "motorcar"} & set(tags.get("except", "").split(";"))
        if excepted or {"hour_on", "time"} & set(tags):
            continue
        parts = [
            [ref] if type_ == "n" else ways.get(ref, [])
            for wanted in ("from", "via", "to")
            for role, type_, ref in members
            if role == wanted
        ]
        if len(parts) < 3 or not all(parts):
            continue
        chains = [parts[0][-2:], parts[0][1::-1]]
        for number, part in enumerate(parts[1:], 2):
            last = 2 if number == len(parts) else None
            chains = [c + p[1:last] for c in chains for p in (part, part[::-1]) if p[0] == c[-1]]
        yield from ((kind, tuple(nodes.get(node) for node in chain)) for chain in chains)


def osm_xml(nodes, ways, relations):
    """`relations` are (from, via, to, tags), with a list for via ways. Tags may be the value."""
    lines = [f'<node id="{n}" lon="{x:.7f}" lat="{y:.7f}"/>' for n, (x, y) in nodes.items()]
    for number, (refs, *tags) in ways.items():
        body = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        lines.append(f'<way id="{number}">{body}{_tags(highway="residential", **dict(tags))}</way>')
    for number, (source, via, target, tags) in enumerate(relations, 1):
        vias = [("way", each) for each in via] if isinstance(via, list) else [("node", via)]
        members = [("from", "way", source), *(("via", *v) for v in vias), ("to", "way", target)]
        body = "".join(f'<member role="{r}" type="{t}" ref="{n}"/>' for r, t, n in members)
        tags = {"type": "restriction"} | ({"restriction": tags} if isinstance(tags, str) else tags)
        lines.append(f'<relation id="{number}">{body}{_tags(**tags)}</relation>')
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(lines) + "\n</osm>\n"


def _tags(**tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def restricted_town(path, seed, side=8, count=70):
    """Write a crooked grid with random restrictions, a third of them via one or two ways."""
    rng, cells = np.random.default_rng(seed), range(side**2)
    nodes = {n + 1: (10, 50) + 0.002 * (divmod(n, side) + rng.uniform(-0.3, 0.3, 2)) for n in cells}
    pairs = [(n + 1, n + 2) for n in cells if (n + 1) % side]
    pairs += [(n + 1, n + 1 + side) for n in cells[:-side]]
    pairs += [(n, n + side + 1) for n in (1, side**2 - side - 1)]  # no corner is a mere bend
    pairs += [(n, n + side - 1) for n in (side, side**2 - 2 * side + 2)]
    relations, used = [], set()
    while len(relations) < count:
        walk, streets = [int(rng.integers(side**2)) + 1], []
        for _ in range(rng.choice([2, 3, 4], p=[0.7, 0.2, 0.1])):
            streets.append(int(rng.choice([n for n, p in enumerate(pairs, 1) if walk[-1] in p])))
            walk.append(sum(pairs[streets[-1] - 1]) - walk[-1])
        kind = "only_straight_on" if rng.random() < 0.2 else "no_left_turn"
        simple = len(set(walk)) == len(walk) or (len(walk) == 3 and kind == "no_left_turn")
        if simple and used.isdisjoint(streets[:-1]):
            used.update(streets if kind != "no_left_turn" else ())
            relations.append((streets[0], streets[1:-1] or walk[1], streets[-1], kind))
    path.write_text(osm_xml(nodes, {n: (p,) for n, p in enumerate(pairs, 1)}, relations))
    return path
