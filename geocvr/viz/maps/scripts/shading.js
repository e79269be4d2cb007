// The layers of viz/shading.py: smooth densities, hexagons, zones and flows.

/** Returns red, green and blue at `share` of the way along a list of colours. */
function colorAlong(ramp, share) {
  const place = Math.max(0, Math.min(1, share)) * (ramp.length - 1);
  const low = Math.min(Math.floor(place), ramp.length - 2);
  const channel = (color, at) => parseInt(color.slice(at, at + 2), 16);
  return [1, 3, 5].map((at) => {
    const from = channel(ramp[low], at);
    return Math.round(from + (place - low) * (channel(ramp[low + 1], at) - from));
  });
}

class Density {
  constructor(layer) {
    Object.assign(this, layer);
    const { columns, rows, levels } = this.surface;
    const colors = Array.from({ length: 256 }, (_, level) => [
      ...colorAlong(this.ramp, level / 255),
      Math.min(255, 8 * level),
    ]);
    const image = new ImageData(columns, rows);
    levels.forEach((level, i) =>
      image.data.set(colors[Math.min(Math.round(255 * level), 255)], 4 * i),
    );
    this.picture = Object.assign(element("canvas"), { width: columns, height: rows });
    this.picture.getContext("2d").putImageData(image, 0, 0);
  }

  draw(canvas, { area }) {
    const { corner, pixel, columns, rows } = this.surface;
    canvas.within(area?.path, () => {
      Object.assign(canvas.context, { globalAlpha: 0.85, imageSmoothingQuality: "high" });
      canvas.context.drawImage(this.picture, ...corner, columns * pixel, rows * pixel);
    });
  }

  describe(point, { area }) {
    if (!encloses(area.rings, point)) return undefined;
    const { corner, pixel, columns, levels } = this.surface;
    const row = Math.floor((point.y - corner[1]) / pixel);
    const level = levels[row * columns + Math.floor((point.x - corner[0]) / pixel)];
    return [`${this.name}: ${Number((level * this.top).toPrecision(2))}${this.unit}`];
  }
}

const countedPeriod = ({ warmup }) => (warmup ? "after the warm-up" : "in the whole run");

/** A figure for each of some areas. It is negative where nobody was served. */
class AreaShading {
  constructor(layer) {
    Object.assign(this, layer, { fillsAreas: true });
  }

  colorOf(value) {
    return value < 0 ? "#d5d9dd" : `rgb(${colorAlong(this.ramp, value / this.top)})`;
  }

  describeArea({ values, asked }, i, source) {
    const figure = values[i] < 10 ? String(values[i]) : number(values[i]);
    const value = values[i] < 0 ? "nobody was served" : figure + this.unit;
    const requests = `${counted(asked[i], "request")} here ${countedPeriod(source)}`;
    return this.name === "Requests" ? [requests] : [`${this.name}: ${value}`, requests];
  }
}

class Hexagons extends AreaShading {
  draw(canvas, { choice }) {
    const { x, y, values } = this.hexagons[choice];
    values.forEach((value, i) => {
      const path = new Path2D();
      for (let corner = 0; corner < 6; corner++) {
        const angle = (corner * Math.PI) / 3;
        path.lineTo(x[i] + this.radius * Math.sin(angle), y[i] + this.radius * Math.cos(angle));
      }
      path.closePath();
      canvas.fill(path, this.colorOf(value), 0.85);
      canvas.stroke(path, "#fff", 0.5);
    });
  }

  describe(point, { choice, source }) {
    const { x, y } = this.hexagons[choice];
    const i = nearest(x.keys(), this.radius, (at) => Math.hypot(x[at] - point.x, y[at] - point.y));
    return i === undefined ? undefined : this.describeArea(this.hexagons[choice], i, source);
  }
}

class Zones extends AreaShading {
  constructor(layer) {
    super(layer);
    this.rings = this.names.map(() => []);
    splitLines(this.shapes).forEach((ring, i) => this.rings[this.shapes.owner[i]].push(ring));
    this.paths = this.rings.map((rings) => trace(new Path2D(), rings));
  }

  draw(canvas, { choice }) {
    const { values } = this.zones[choice];
    this.paths.forEach((path, i) => canvas.fill(path, this.colorOf(values[i]), 0.85, "evenodd"));
  }

  drawAboveRoads(canvas) {
    for (const path of this.paths) canvas.stroke(path, "#5d6975", 0.8);
  }

  describe(point, { choice, source }) {
    const i = this.rings.findIndex((rings) => encloses(rings, point));
    if (i < 0) return undefined;
    return [this.names[i], ...this.describeArea(this.zones[choice], i, source)];
  }
}

const FLOW_BANDS = 12;

/** The vehicles that passed along each street, in both directions together. */
class Flows {
  constructor(layer) {
    Object.assign(this, layer, { paths: [] });
  }

  drawAboveRoads(canvas, { roads, choice }) {
    this.paths[choice] ??= this.bands(roads, this.flows[choice]);
    const zoom = Math.max(0.6, Math.min(3, Math.sqrt(12 / canvas.pixel)));
    this.paths[choice].forEach((path, band) => {
      const share = (band + 0.5) / FLOW_BANDS;
      canvas.stroke(path, `rgb(${colorAlong(this.ramp, share)})`, (0.8 + 4.5 * share) * zoom);
    });
  }

  bands({ streets, shapes }, counts) {
    const paths = Array.from({ length: FLOW_BANDS }, () => new Path2D());
    counts.forEach((count, i) => {
      const band = Math.min(Math.floor((FLOW_BANDS * count) / this.top), FLOW_BANDS - 1);
      if (count > 0) trace(paths[band], [shapes[streets[i]]]);
    });
    return paths;
  }

  describe(point, { roads, choice, source, sceneCanvas }) {
    const distance = (i) => distanceToLine(roads.shapes[roads.streets[i]], point);
    const i = nearest(roads.streets.keys(), 5 * sceneCanvas.pixel, distance);
    if (i === undefined) return undefined;
    const vehicles = counted(this.flows[choice][i], "vehicle");
    const passed = `${this.name}: ${vehicles} ${countedPeriod(source)}`;
    return [...roads.describeEdge(roads.streets[i]), passed];
  }
}

function newLayer(layer) {
  if (layer.surface) return new Density(layer);
  if (layer.flows) return new Flows(layer);
  return layer.zones ? new Zones(layer) : new Hexagons(layer);
}
