// Geometry on the map plane of viz/map_plane.py. A line or a ring is a flat array: x, y, x, y, ...

const EARTH_M = 6378137;

class MapPlane {
  constructor([lat, lon]) {
    this.centre = L.Projection.SphericalMercator.project(L.latLng(lat, lon));
    this.scale = Math.cos((lat * Math.PI) / 180);
  }

  project(latLng) {
    const point = L.Projection.SphericalMercator.project(latLng);
    return point.subtract(this.centre).multiplyBy(this.scale);
  }

  /** Returns the units of the map plane in a metre eastwards and northwards, at height `y`. */
  units(y) {
    const secant = Math.cosh((this.centre.y + y / this.scale) / EARTH_M);
    // Web Mercator takes the Earth for a sphere, and networks are measured on the ellipsoid.
    const flattening = 0.00669438;
    const bulge = 1 - flattening * (1 - 1 / secant ** 2);
    const east = this.scale * secant * Math.sqrt(bulge);
    return [east, (east * bulge) / (1 - flattening)];
  }
}

function splitLines({ x, y, counts }) {
  const flat = new Float64Array(2 * x.length);
  for (let i = 0; i < x.length; i++) [flat[2 * i], flat[2 * i + 1]] = [x[i], y[i]];
  const first = offsets(counts);
  return Array.from(counts, (_, i) => flat.subarray(2 * first[i], 2 * first[i + 1]));
}

/** Adds lines to a path or a canvas context. */
function trace(path, lines) {
  for (const line of lines) {
    path.moveTo(line[0], line[1]);
    for (let i = 2; i < line.length; i += 2) path.lineTo(line[i], line[i + 1]);
  }
  return path;
}

/** Returns the part of a line between two fractions of its length, with y weighed by `aspect`. */
function stretchOf(line, begin, end, aspect) {
  const lengthAt = (i) =>
    Math.sqrt((line[i] - line[i - 2]) ** 2 + (aspect * (line[i + 1] - line[i - 1])) ** 2);
  let total = 0;
  for (let i = 2; i < line.length; i += 2) total += lengthAt(i);
  const part = [];
  for (let i = 2, done = 0; i < line.length; i += 2) {
    const step = lengthAt(i);
    const last = i === line.length - 2;
    const add = (fraction) => {
      const share = step && (fraction * total - done) / step;
      const [x, y] = [line[i - 2], line[i - 1]];
      part.push(x + share * (line[i] - x), y + share * (line[i + 1] - y));
    };
    if (!part.length && (last || done + step >= begin * total)) add(begin);
    if (last || done + step >= end * total) {
      add(end);
      break;
    }
    if (part.length) part.push(line[i], line[i + 1]);
    done += step;
  }
  return part;
}

function distanceToLine(line, { x, y }) {
  let least = Infinity;
  for (let i = 2; i < line.length; i += 2) {
    const px = x - line[i - 2];
    const py = y - line[i - 1];
    const dx = line[i] - line[i - 2];
    const dy = line[i + 1] - line[i - 1];
    const share = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy) || 0));
    least = Math.min(least, (px - share * dx) ** 2 + (py - share * dy) ** 2);
  }
  return Math.sqrt(least);
}

/** Says whether a point is inside closed rings, of which some may be holes. */
function encloses(rings, { x, y }) {
  let inside = false;
  for (const ring of rings) {
    for (let i = 2; i < ring.length; i += 2) {
      const share = (y - ring[i - 1]) / (ring[i + 1] - ring[i - 1]);
      const crosses = ring[i - 1] > y !== ring[i + 1] > y;
      if (crosses && x < ring[i - 2] + share * (ring[i] - ring[i - 2])) inside = !inside;
    }
  }
  return inside;
}

/** Returns the item to which `distance` is least, if that is under `within`. */
function nearest(items, within, distance) {
  let best;
  for (const item of items) {
    const found = distance(item);
    if (found < within) [best, within] = [item, found];
  }
  return best;
}
