"""Put a table of travel times on a network's edges, and fill its gaps."""

from typing import Any

import numpy as np
import pandas as pd

from geocvr._core import notes
from geocvr._core.arrays import Floats, Ints
from geocvr._core.errors import DataError, SettingsError
from geocvr._core.text import count
from geocvr._core.units import DAY_S
from geocvr.io.columns.hints import option
from geocvr.io.travel_times import SPEEDS, TimeRows
from geocvr.io.zones import match_ids
from geocvr.network.model import Network

SHORTEST_PERIOD_S = 300
_MOST_VALUES = 100_000_000
_FASTEST_KMH = 200
_LONGEST_CHAIN = 500
_USUAL_KMH = 3, 130
_EDGES_TO_TRUST = 10  # what this many edges have in common counts half for the others


def check_size(network: Network, period: float) -> None:
    """Refuse more periods than memory should be asked to hold."""
    edges = len(network.arrays.tail)
    if (periods := int(np.ceil(DAY_S / period))) * edges > _MOST_VALUES:
        raise SettingsError(
            f"{periods} periods on {edges:,} edges are more than {_MOST_VALUES:,} "
            "travel times. Use longer periods, or a smaller place."
        )


def read_time_table(network: Network, rows: TimeRows) -> tuple[str, float, Floats]:
    """Return the source, the length of a period, and the seconds by period and edge."""
    source, (edge, share) = rows.resolver.table.name, _edges_of(network, rows)
    metres = np.maximum(network.arrays.length, 0.01)
    with np.errstate(divide="ignore"):
        seconds = 3.6 * metres[edge, None] / rows.values
    seconds = seconds if rows.role == "speed" else rows.values / share[:, None]
    clock_s = np.broadcast_to(rows.clock_s, seconds.shape)
    usable, ignored = np.ones(seconds.shape, bool), []
    for why, bad in {
        "for edges that the network lacks": edge[:, None] < 0,
        "with no time of day": np.isnan(clock_s),
        "blank, zero or negative": ~(rows.values > 0),
        f"faster than {_FASTEST_KMH} km/h": seconds * _FASTEST_KMH < 3.6 * metres[edge, None],
    }.items():
        if number := np.sum(usable & bad):
            ignored.append(f"{number:,} {why}")
        usable &= ~bad
    if not usable.any():
        raise DataError(
            f"{source} gives no travel time on {network.name}: "
            f"{', '.join(ignored) or 'it is empty'}. Check its units (units=, --unit), and that it "
            f"has node ids as in network.edges, such as {network.arrays.ids[0].item()!r}."
        )
    if ((rows.values > 0) & (edge[:, None] >= 0) & ~usable).sum() > usable.sum():
        notes.warn(
            f"Most values in {source} are not used ({', '.join(ignored)}). Check their unit."
        )
    period = _period_of(clock_s[usable])
    check_size(network, period)
    listed, row = np.unique(clock_s[usable] // period, return_inverse=True)
    cell, size = row * len(metres) + edge[np.nonzero(usable)[0]], len(listed) * len(metres)
    weight = share[np.nonzero(usable)[0]]
    repeats = np.bincount(cell, weight, size)
    means = np.bincount(cell, weight * seconds[usable], size) / np.where(repeats, repeats, np.nan)
    repeated = int(np.sum(repeats > 1.000001))
    given = _share_with_parallels(network, means.reshape(len(listed), -1), metres)
    _check_units(rows, given, metres)
    periods, absent = int(DAY_S // period), np.isnan(given).all(axis=0)
    gaps, unlisted = int(np.isnan(given[:, ~absent]).sum()), periods - len(listed)
    done = {
        f"did not use {' or '.join(map(repr, rows.passed_over))}": rows.passed_over,
        f"ignored values: {', '.join(ignored)}": ignored,
        f"averaged {count(repeated, 'value')} given repeatedly": repeated,
        f"joined {count(int(np.sum(share < 1)), 'row')} for parts of edges": share.min() < 1,
        f"filled {count(gaps, 'gap')} from the edges' other periods": gaps,
        f"filled {count(int(absent.sum()), 'edge')} from free flow and similar roads": absent.any(),
        f"kept the latest times through {count(unlisted, 'unlisted period')}": unlisted,
        "read the values as seconds (name the columns like kmh_8 for speeds)": not rows.is_stated,
    }
    if said := "; ".join(text for text, happened in done.items() if happened):
        notes.note(f"Travel times from {source}: {said}.")
    # A period that is not listed keeps the times before it; at first, those of the day before.
    latest = np.searchsorted(listed, np.arange(periods), "right") - 1
    return f"read from {source}", period, _filled(network, given)[latest]


def _period_of(clock_s: Floats) -> float:
    """Return the longest period on whose starts all the times lie; scattered ones go by hour."""
    starts = np.unique(clock_s).astype(np.int64)
    step = DAY_S if len(starts) == 1 else int(np.gcd.reduce(starts, initial=DAY_S))
    return float(max(step, SHORTEST_PERIOD_S) if step >= 60 else 3600)


def _edges_of(network: Network, rows: TimeRows) -> tuple[Ints, Floats]:
    """Return each row's edge, or -1, and the share of the edge that the row is for.

    Of parallel edges, a row is for the one nearest to its ``length``. With no lengths, the quickest
    ``key`` is the shortest edge, the next the next, and so on.
    """
    codes, names = pd.concat([rows.u, rows.v]).factorize()
    nodes = np.append(match_ids(pd.Index(network.arrays.ids.astype(str)), names), -1)
    tail, head = nodes[codes].reshape(2, -1)
    wanted = np.where((tail < 0) | (head < 0), -1, tail * len(network.arrays.ids) + head)
    order, pairs = _by_ends(network)
    first, last = pairs.searchsorted(wanted), pairs.searchsorted(wanted, "right") - 1
    place, several = first.copy(), np.flatnonzero(last > first)
    if len(several) and rows.length is not None:
        options = first[several, None] + np.arange((last - first).max() + 1)
        lengths = network.arrays.length[order[np.minimum(options, last[several, None])]]
        place[several] += np.abs(lengths - rows.length[several, None]).argmin(axis=1)
    elif len(several) and rows.key is not None and rows.role != "speed":
        values = pd.DataFrame(rows.values[several]).mean(axis="columns")
        usual = values.groupby([wanted[several], rows.key.to_numpy()[several]]).transform("median")
        rank = usual.groupby(wanted[several]).rank(method="dense").fillna(1).to_numpy(np.int64)
        place[several] += rank - 1
    edge, share = np.where(last >= first, order[np.minimum(place, last)], -1), np.ones(len(tail))
    if len(inner := np.flatnonzero((wanted < 0) & (codes.reshape(2, -1) >= 0).all(axis=0))):
        steps, step = np.unique(codes.reshape(2, -1).T[inner], axis=0, return_inverse=True)
        edge[inner], share[inner] = (each[step.ravel()] for each in _chains(network, steps, nodes))
    return edge, share


def _chains(network: Network, steps: Ints, nodes: Ints) -> tuple[Ints, Floats]:
    """Return the edge of each step that leads on to a node, and its share of that edge.

    Speeds are often given between all the nodes of OSM's ways, of which a network keeps only the
    intersections. `steps` holds pairs of positions in `nodes`, which is -1 for those others.
    """
    roads, (order, pairs) = network.arrays, _by_ends(network)
    edge, share, ends = np.full(len(steps), -1), np.ones(len(steps)), steps.tolist()
    leaving: dict[int, list[int]] = {}
    for step, (tail, _) in enumerate(ends):
        leaving.setdefault(tail, []).append(step)
    for first in np.flatnonzero(nodes[steps[:, 0]] >= 0).tolist():
        chain, (tail, head) = [first], ends[first]
        while nodes[head] < 0 and len(chain) < _LONGEST_CHAIN:
            onward = [step for step in leaving.get(head, []) if ends[step][1] != tail]
            if len(onward) != 1:
                break
            chain, (tail, head) = chain + onward, ends[onward[0]]
        pair = nodes[ends[first][0]] * len(roads.ids) + nodes[head]
        found = order[pairs.searchsorted(pair) : pairs.searchsorted(pair, "right")]
        if nodes[head] >= 0 and len(found):
            points = roads.shape_start[found + 1] - roads.shape_start[found]
            edge[chain] = own = found[np.abs(points - 1 - len(chain)).argmin()]
            shape = roads.shape_xy[roads.shape_start[own] : roads.shape_start[own + 1]]
            metres = np.hypot(*np.diff(shape, axis=0).T) + 0.01
            share[chain] = metres / metres.sum() if len(metres) == len(chain) else 1 / len(chain)
    return edge, share


def _by_ends(network: Network) -> tuple[Ints, Ints]:
    """Return the edges by their two nodes and then by length, and a number for those nodes."""
    roads = network.arrays
    pairs = roads.tail.astype(np.int64) * len(roads.ids) + roads.head
    order = np.lexsort((roads.length, pairs))
    return order, pairs[order]


def _share_with_parallels(network: Network, given: Floats, metres: Floats) -> Floats:
    """Give an edge that has no values the speeds of another between the same nodes."""
    order, pairs = _by_ends(network)
    lacking = np.isnan(given[:, order]).all(axis=0)
    best = order[np.lexsort((lacking, pairs))][pairs.searchsorted(pairs)]
    edge, model = order[lacking], best[lacking]
    given[:, edge] = given[:, model] * (metres[edge] / metres[model])
    return given


def _check_units(rows: TimeRows, given: Floats, metres: Floats) -> None:
    table, kmh = rows.resolver.table, np.nanmedian(3.6 * metres / given)
    other = "m/s" if rows.role == "speed" else "min" if kmh > _USUAL_KMH[1] else "ms"
    if not _USUAL_KMH[0] <= kmh <= _USUAL_KMH[1]:
        notes.warn(
            f"The median speed in {table.name} comes to {kmh:.3g} km/h. Check the unit of its "
            f"values, and state it as in {option({rows.role: other}, SPEEDS, 'unit')}."
        )
    elif not rows.is_stated and np.nanstd(np.log(given)) < 0.8 * np.nanstd(np.log(given / metres)):
        theirs = table.reference(min(k for k, v in rows.resolver.used.items() if v == rows.role))
        notes.warn(
            f"The values in {table.name} were read as seconds, but do not grow with the edges' "
            f"lengths. If they are speeds, give {SPEEDS.reader} "
            f"{option({'speed': theirs}, SPEEDS)}."
        )


def _filled(network: Network, given: Floats) -> Floats:
    """Fill each gap with free flow, times a factor for its edge and one for its period."""
    if not np.isnan(given).any():
        return given
    free_flow = np.maximum(network.arrays.free_flow_s, 0.001)
    delay = pd.DataFrame(np.log(given / free_flow).T)

    def trusted(median: Any, edges: Any) -> Any:
        return np.nan_to_num(median) * edges / (edges + _EDGES_TO_TRUST)

    swing = delay.sub(delay.median(axis="columns"), axis="index")
    of_period = trusted(swing.median(), swing.count().to_numpy())
    of_edge = (delay - of_period).median(axis="columns")
    overall = trusted(of_edge.dropna().median(), of_edge.count())
    by_class = (of_edge - overall).groupby(network.arrays.tags["highway"].to_numpy())
    of_class = overall + trusted(by_class.transform("median"), by_class.transform("count"))
    guess = free_flow * np.exp(of_edge.fillna(of_class).to_numpy() + of_period[:, None])
    return np.where(np.isnan(given), guess, given)
