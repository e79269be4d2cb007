"""Interpret OSM's turn restrictions for a taxi, and find them on a network's edges.

They are found by position, since a network keeps the shapes of its streets but not their ways.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geocvr._core.notes import note
from geocvr._core.text import count
from geocvr.network.model import Network
from geocvr.network.osm.tags import ACCESS_KEYS
from geocvr.network.roads import Point, Restriction
from geocvr.network.routing.turns import Turn, turns_to_waive

_MODES = ACCESS_KEYS[:-1]
_KEYS = (*(f"restriction:{mode}" for mode in _MODES), "restriction")
_TIME_KEYS = {"day_on", "day_off", "hour_on", "hour_off", "date_on", "date_off", "time"}
_MOST_MEMBERS = 50
_SAME_POINT_M = 0.005

_NOT_FOR_TAXIS = "not for taxis"
_CONDITIONAL = "conditional"
_BROKEN = "broken"
_CLIPPED = "clipped, or on roads that are not in the network"
_TRAPPING = "waived, as the only way to or from a street"


class Relation(NamedTuple):
    """A relation's tags, and the type (n, w or r), id and role of each member."""

    tags: Mapping[str, str]
    members: Sequence[tuple[str, int, str]]


def is_restriction(tags: Mapping[str, str]) -> bool:
    """Tell whether a relation is a turn restriction, for whatever traffic."""
    return tags.get("type", "").partition(":")[0] == "restriction"


def read_restriction(
    relation: Relation, ways: Mapping[int, Sequence[int]], positions: Mapping[int, Point]
) -> Restriction:
    """Return what a relation asks of a taxi, given each way's nodes and their positions."""
    tags = relation.tags
    value = next((tags[key] for key in _KEYS if key in tags), "").strip().lower()
    excepted = {mode.strip() for mode in tags.get("except", "").lower().split(";")}
    if tags["type"] not in _KEYS or excepted & set(_MODES) or value.endswith(("none", "_on_red")):
        return Restriction(left_out=_NOT_FOR_TAXIS)
    if _TIME_KEYS & set(tags) or (not value and any(f"{k}:conditional" in tags for k in _KEYS)):
        return Restriction(left_out=_CONDITIONAL)
    if not value and any(key.startswith("restriction:") for key in tags):
        return Restriction(left_out=_NOT_FOR_TAXIS)
    sources, vias, targets = (
        [(kind, ref) for kind, ref, own in relation.members if own == role]
        for role in ("from", "via", "to")
    )
    kinds = ["".join(sorted({kind for kind, _ in each})) for each in (sources, vias, targets)]
    if (
        not value.startswith(("no_", "only_"))
        or kinds not in (["w", "w", "w"], ["w", "n", "w"])
        or (kinds[1] == "n" and len(set(vias)) > 1)
        or len(relation.members) > _MOST_MEMBERS
    ):
        return Restriction(left_out=_BROKEN)
    # Of several ways in or out, as in no_entry and no_exit, some may be missing.
    ends = [[ways[ref] for _, ref in each if ways.get(ref)] for each in (sources, targets)]
    via = [[ref] if kind == "n" else ways.get(ref, []) for kind, ref in dict.fromkeys(vias)]
    if not all([*ends, *via]):
        return Restriction(left_out=_CLIPPED)
    paths = [path for a, b in product(*ends) for path in _node_paths(a, via, b)]
    if not paths:
        return Restriction(left_out=_BROKEN)
    whole = [[positions[n] for n in path] for path in paths if all(n in positions for n in path)]
    return Restriction(whole, value.startswith("only_"))


def _node_paths(
    source: Sequence[int], via: list[Sequence[int]], target: Sequence[int]
) -> Iterable[list[int]]:
    """Yield the nodes from the last step of `source`, through `via`, to the first of `target`."""
    for path in (list(source[-2:]), list(source[1::-1])):
        left = list(via)
        while joined := [way for way in left if path[-1] in (way[0], way[-1])]:
            way = joined[0]
            path += (way if way[0] == path[-1] else way[::-1])[1:]
            left.remove(way)
        for onward in (target, target[::-1]):
            if not left and len(path) > 1 and len(onward) > 1 and onward[0] == path[-1]:
                yield [*path, onward[1]]


def restricted(network: Network, restrictions: Sequence[Restriction]) -> Network:
    """Return `network` with the turns that `restrictions` forbid, and note those left out."""
    if not restrictions:
        return network
    roads, streets = network.arrays, _Streets(network, restrictions)
    found = [None if each.left_out else streets.forbidden_by(each) for each in restrictions]
    forbidden = {turn for turns in found for turn in turns or ()}
    waived = turns_to_waive(len(roads.ids), roads.tail, roads.head, forbidden)
    left_out = Counter(
        each.left_out or (_CLIPPED if turns is None else _TRAPPING)
        for each, turns in zip(restrictions, found, strict=True)
        if turns is None or turns & waived
    )
    reasons = "; ".join(f"{number:,} {why}" for why, number in left_out.most_common())
    note(
        f"Routes obey {len(restrictions) - left_out.total():,} of the "
        f"{count(len(restrictions), 'turn restriction')} of {network.name}."
        + f" The others: {reasons}."
        * bool(left_out)
    )
    return replace(network, arrays=replace(roads, forbidden=tuple(sorted(forbidden - waived))))


class _Streets:
    """The straight steps of a network's edges that lie on the paths of restrictions."""

    def __init__(self, network: Network, restrictions: Sequence[Restriction]) -> None:
        roads = self._roads = network.arrays
        points = sorted({point for each in restrictions for path in each.paths for point in path})
        self._steps: dict[tuple[Point, Point], tuple[int, int]] = {}  # the edge, and the vertex
        if points:
            tree = KDTree(np.nan_to_num(network.projection.to_xy(np.array(points)), posinf=0))
            at = tree.query(roads.shape_xy, distance_upper_bound=_SAME_POINT_M)[1]
            edge = np.arange(len(roads.tail)).repeat(np.diff(roads.shape_start))
            known = at < len(points)
            for row in np.flatnonzero(known[:-1] & known[1:] & (np.diff(edge) == 0)).tolist():
                self._steps[points[at[row]], points[at[row + 1]]] = int(edge[row]), row

    def forbidden_by(self, restriction: Restriction) -> set[Turn] | None:
        """Return the turns that a restriction forbids, or None if it is not on the network."""
        turns = {turn for turn in map(self._edges_of, restriction.paths) if turn is not None}
        if not restriction.only:
            return turns - {()} if turns else None
        allowed = {turn[: size + 1] for turn in turns for size in range(1, len(turn))}
        tail, head = self._roads.tail, self._roads.head
        others = {
            (*turn[:-1], edge)
            for turn in allowed
            for edge in range(*tail.searchsorted(head[turn[-2]] + np.arange(2)))
        }
        return others - allowed if any(turns) else None

    def _edges_of(self, path: Sequence[Point]) -> Turn | None:
        """Return a path's edges. One that turns round between two nodes has none."""
        steps = [self._steps.get(step) for step in pairwise(point for point, _ in groupby(path))]
        found = [step for step in steps if step is not None]
        if not steps or len(found) < len(steps):
            return None
        roads, edges = self._roads, [found[0][0]]
        for (before, row), (edge, next_row) in pairwise(found):
            if edge != before or next_row <= row:
                if (roads.shape_xy[row + 1] != roads.xy[roads.head[before]]).any():
                    return ()
                edges.append(edge)
        return tuple(edges)
