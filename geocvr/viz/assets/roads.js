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
  constructor(data, sheet, bold) {
    const [east, north] = sheet.units(0);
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

  draw(canvas) {
    const zoom = Math.max(0.5, Math.min(5, Math.sqrt(12 / canvas.pixel)));
    for (const { path, color, width } of this.classes) canvas.stroke(path, color, width * zoom);
  }

  /** Returns lines of text on the street within `reach` of a point, if there is one. */
  describe(point, reach) {
    const edge = nearest(this.streets, reach, (each) => distanceToLine(this.shapes[each], point));
    if (edge === undefined) return undefined;
    const kind = this.highway.words[this.highway.codes[edge]]?.replaceAll("_", " ");
    const facts = [kind, metres(this.length[edge]), this.oneway[edge] && "one way"];
    return [this.nameOf(edge) || "Unnamed street", facts.filter(Boolean).join(" · ")];
  }
}
