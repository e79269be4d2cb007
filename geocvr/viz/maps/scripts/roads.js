// The road graph, drawn by class. Edges are in order of their tails.

const ROAD_CLASSES = [
  { label: "Local", color: "#c9ced3", width: 0.55 },
  { label: "Tertiary, ramp", color: "#bac0c7", width: 0.8 },
  { label: "Secondary", color: "#adb4bc", width: 1.05 },
  { label: "Primary", color: "#9ea6af", width: 1.3 },
  { label: "Motorway, trunk", color: "#8d96a1", width: 1.7 },
];
const BOLD_ROAD_COLORS = ["#aab2bb", "#7f8b98", "#56a0cf", "#0072b2", "#d58a00"];

class Roads {
  /** Roads are `bold` when they are all that the map shows. */
  constructor(data, plane, bold) {
    const [east, north] = plane.units(0);
    Object.assign(this, data, { aspect: east / north });
    this.shapes = splitLines(data.shapes);
    this.firstExit = Int32Array.from(this.nodes.x, (_, node) => firstAbove(this.tail, node - 1));
    this.classes = ROAD_CLASSES.map(({ label, color, width }, rank) => {
      const edges = this.streets.filter((edge) => this.rank[edge] === rank);
      const lines = Array.from(edges, (edge) => this.shapes[edge]);
      return {
        label,
        color: bold ? BOLD_ROAD_COLORS[rank] : color,
        width: bold ? 1.3 * width : width,
        path: trace(new Path2D(), lines),
        present: edges.length > 0,
      };
    });
  }

  point(node) {
    return { x: this.nodes.x[node], y: this.nodes.y[node] };
  }

  stretch(edge, begin, end) {
    return stretchOf(this.shapes[edge], begin, end, this.aspect);
  }

  nameOf(edge) {
    return this.name.words[this.name.codes[edge]] ?? "";
  }

  draw(canvas, opacity = 1) {
    const zoom = Math.max(0.5, Math.min(5, Math.sqrt(12 / canvas.pixel)));
    for (const { path, color, width } of this.classes) {
      canvas.stroke(path, color, width * zoom, opacity);
    }
  }

  /** Returns lines of text on the street within `reach` of a point, if there is one. */
  describe(point, reach) {
    const edge = nearest(this.streets, reach, (each) => distanceToLine(this.shapes[each], point));
    return edge === undefined ? undefined : this.describeEdge(edge);
  }

  describeEdge(edge) {
    const kind = this.highway.words[this.highway.codes[edge]]?.replaceAll("_", " ");
    const facts = [kind, metres(this.length[edge]), this.oneway[edge] && "one way"];
    return [this.nameOf(edge) || "Unnamed street", facts.filter(Boolean).join(" · ")];
  }
}

/** Roads in bands of speed, from viz/speed_map.py. The bands stand in for the classes. */
class RoadSpeeds extends Roads {
  constructor(data, plane, speeds) {
    super(data, plane, true);
    Object.assign(this, speeds);
    const { limits, ramp } = speeds;
    this.classes = [...limits, undefined].map((high, band) => {
      const low = limits[band - 1];
      const upTo = low ? `${low} to ${high} km/h` : `Under ${high} km/h`;
      const color = `rgb(${colorAlong(ramp, band / limits.length)})`;
      return { label: high ? upTo : `${low} km/h or more`, color, present: true };
    });
    this.choosePeriod(this.shown);
  }

  choosePeriod(shown) {
    this.period = this.periods[shown];
    const { kmh } = this.period;
    this.paths = ROAD_CLASSES.map(() => this.classes.map(() => new Path2D()));
    for (const edge of this.streets) {
      const slower = Math.min(kmh[edge], kmh[this.opposite(edge) ?? edge]);
      trace(this.paths[this.rank[edge]][firstAbove(this.limits, slower)], [this.shapes[edge]]);
    }
  }

  /** Returns the edge that runs the other way along the same street, if there is one. */
  opposite(edge) {
    const { tail, head, length } = this;
    for (let other = this.firstExit[head[edge]]; tail[other] === head[edge]; other++) {
      const asLong = Math.abs(length[other] - length[edge]) < 0.01;
      if (other !== edge && head[other] === tail[edge] && asLong) return other;
    }
    return undefined;
  }

  draw(canvas) {
    const zoom = Math.max(0.5, Math.min(4, Math.sqrt(12 / canvas.pixel)));
    this.paths.forEach((bands, rank) => {
      const width = (1 + ROAD_CLASSES[rank].width) * zoom;
      bands.forEach((path, band) => canvas.stroke(path, this.classes[band].color, width));
    });
  }

  describeEdge(edge) {
    const directions = [edge, this.opposite(edge)].filter((each) => each !== undefined);
    const speeds = directions.map((each) => {
      const [from, to] = [this.point(this.tail[each]), this.point(this.head[each])];
      const quarter = Math.round(Math.atan2(to.x - from.x, to.y - from.y) / (Math.PI / 2));
      const kmh = this.period.kmh[each];
      const seconds = kmh > 0 ? `, ${number((3.6 * this.length[each]) / kmh)} s` : "";
      return `${["North", "East", "South", "West"].at(quarter)}bound: ${number(kmh)} km/h${seconds}`;
    });
    return [...super.describeEdge(edge), ...speeds];
  }
}
