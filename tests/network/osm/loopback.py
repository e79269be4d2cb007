"""Nominatim and Overpass on loopback, so that tests run OSMnx's real download code."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import shapely

FUTIAN = (113.99, 22.51, 114.10, 22.58)
LUOHU = (114.10, 22.53, 114.15, 22.58)
FREE_STATUS = (
    "Connected as: 1\nCurrent time: 2025-01-01T00:00:00Z\nAnnounced endpoint: none\n"
    "Rate limit: 2\n2 slots available now.\n"
)


class Reply(NamedTuple):
    """A scripted answer. `body` is bytes, or a value to send as JSON."""

    body: object = b""
    status: int = 200
    headers: tuple = ()


class Request(NamedTuple):
    endpoint: str
    params: dict
    headers: dict


class Slots:
    """Overpass's rate limit: a query blocks one of `count` slots for `cool_down` seconds."""

    def __init__(self, count, cool_down, now):
        self.free_at, self.cool_down, self.now = [0] * count, cool_down, now

    def take(self):
        self.free_at.sort()
        if self.free_at[0] > self.now():
            return False
        self.free_at[0] = self.now() + self.cool_down
        return True

    def status(self):
        waits = [at - self.now() for at in self.free_at if at > self.now()]
        free = len(self.free_at) - len(waits)
        lines = [f"Rate limit: {len(self.free_at)}", *[f"{free} slots available now."] * (free > 0)]
        lines += [f"Slot available after: 2025-01-01T00:00:00Z, in {s} seconds." for s in waits]
        return "\n".join(lines)


def match(name, geometry, osm_id=1, importance=0.5):
    """One result of Nominatim. `geometry` is a Shapely geometry, or the sides of a box."""
    shape = shapely.box(*geometry) if isinstance(geometry, tuple) else geometry
    west, south, east, north = shape.bounds
    return {
        "osm_type": "relation",
        "osm_id": osm_id,
        "lon": str(shape.centroid.x),
        "lat": str(shape.centroid.y),
        "importance": importance,
        "name": name.split(",")[0],
        "display_name": name,
        "boundingbox": [str(side) for side in (south, north, west, east)],
        "geojson": shape.__geo_interface__,
    }


def node(osm_id, lon, lat, **tags):
    return {"type": "node", "id": osm_id, "lon": lon, "lat": lat} | ({"tags": tags} if tags else {})


def way(osm_id, nodes, **tags):
    return {"type": "way", "id": osm_id, "nodes": nodes, "tags": {"highway": "residential"} | tags}


def grid(box, columns, rows, first_id=1):
    """Overpass elements for two-way streets, with a node amid each cell of `box`."""
    west, south, east, north = box
    lons = np.linspace(west, east, 2 * columns + 1)[1::2].round(7).tolist()
    lats = np.linspace(south, north, 2 * rows + 1)[1::2].round(7).tolist()
    ids = first_id + np.arange(rows * columns).reshape(rows, columns)
    nodes = [node(int(ids[r, c]), lons[c], lats[r]) for r, c in np.ndindex(rows, columns)]
    ways = [
        way(first_id + n, line, highway="residential" if n % 4 else "primary", name=f"Road {n}")
        for n, line in enumerate([*ids.tolist(), *ids.T.tolist()])
    ]
    return nodes + ways


class OsmServer:
    """Serves while in a ``with`` block, and points the GEOCVR_*_URL variables at itself.

    `places` maps a word to Nominatim's results for any query that holds it. `elements` is
    Overpass's answer to every query. `script` maps an endpoint (status, search, lookup or
    interpreter) to replies that go out first, one a request. `requests` logs what came in.
    `slots`, if set, limits the rate of queries.
    """

    def __init__(self, places, elements):
        self.places, self.elements = places, elements
        self.script, self.requests, self.slots = {}, [], None

    @classmethod
    def generated(cls):
        places = {
            "futian": [match("Futian District, Shenzhen, China", FUTIAN, 5664191)],
            "luohu": [match("Luohu District, Shenzhen, China", LUOHU, 5664194)],
        }
        return cls(places, grid((*FUTIAN[:2], *LUOHU[2:]), columns=32, rows=14))

    @classmethod
    def recorded(cls, folder):
        def read(name):
            return json.loads((folder / f"{name}.json").read_bytes())

        places = {word: read(f"nominatim-{word}") for word in ("futian", "luohu")}
        return cls(places, read("overpass-futian")["elements"])

    def asked(self, endpoint):
        """The parameters of each request so far to `endpoint`, but for turn restrictions."""
        found = [request.params for request in self.requests if request.endpoint == endpoint]
        return [each for each in found if "restriction" not in each.get("data", "")]

    def answer(self, request):
        self.requests.append(request)
        if self.script.get(request.endpoint):
            return self.script[request.endpoint].pop(0)
        if request.endpoint == "search":
            text = request.params["q"].lower()
            return Reply(next((found for word, found in self.places.items() if word in text), []))
        if request.endpoint == "lookup":
            known = [each for found in self.places.values() for each in found]
            return Reply([m for m in known if f"R{m['osm_id']}" == request.params["osm_ids"]])
        if self.slots and request.endpoint == "status":
            return Reply(self.slots.status().encode())
        if request.endpoint == "interpreter":
            if self.slots and not self.slots.take():
                return Reply(status=429)
            return Reply({"elements": self.elements})
        return Reply(FREE_STATUS.encode()) if request.endpoint == "status" else Reply(status=404)

    def stop(self):
        """Close the port, as in an outage."""
        self._http.shutdown()
        self._http.server_close()

    def __enter__(self):
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.answer = self.answer
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        self._before = {key: os.environ[key] for key in _VARIABLES if key in os.environ}
        os.environ.update(dict.fromkeys(_VARIABLES, self.url))
        return self

    def __exit__(self, *error):
        self.stop()
        for key in _VARIABLES:
            os.environ.pop(key, None)
        os.environ.update(self._before)


_VARIABLES = ("GEOCVR_NOMINATIM_URL", "GEOCVR_OVERPASS_URL")


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        params = dict(parse_qsl(url.query or form))
        reply = self.server.answer(Request(url.path.split("/")[-1], params, dict(self.headers)))
        body = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
        self.send_response(reply.status)
        for key, value in ({"Content-Length": len(body)} | dict(reply.headers)).items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        self.do_GET()

    def log_message(self, *args):
        """Keep standard error for the messages under test."""
