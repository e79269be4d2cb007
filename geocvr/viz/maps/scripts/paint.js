// Draws a scene. Each state has a shape as well as a colour.

const INK = "#1d2733";
const SHARED_COLOR = "#5d6975";
const LEAST_TEXT_PX = 7;
const COLOR_NEIGHBOURS = 300;

/** Each adds a mark of about radius `r` to a path, with y upwards. */
const MARKS = {
  circle(path, x, y, r) {
    path.moveTo(x + r, y);
    path.arc(x, y, r, 0, 2 * Math.PI);
  },
  square: (path, x, y, r) => path.rect(x - 0.9 * r, y - 0.9 * r, 1.8 * r, 1.8 * r),
  triangle: (path, x, y, r) =>
    trace(path, [
      [x, y + 1.3 * r, x - 1.2 * r, y - 0.8 * r, x + 1.2 * r, y - 0.8 * r, x, y + 1.3 * r],
    ]),
  cross: (path, x, y, r) =>
    trace(path, [
      [x - r, y - r, x + r, y + r],
      [x - r, y + r, x + r, y - r],
    ]),
};

class SceneRenderer {
  constructor(canvas, colors, area) {
    Object.assign(this, { canvas, colors, area, cellColors: new Map() });
  }

  /** `show` says whether cells and targets are on; `focus` is the row of the vehicle pointed at. */
  paint(scene, streetCells, show, focus) {
    const { canvas } = this;
    canvas.begin();
    // Marks shrink when the view is far out, and when the fleet is large.
    const crowd = Math.min(1, (400 / scene.vehicles.length) ** 0.15);
    this.zoom = Math.max(0.45, Math.min(1.4, crowd * (14 / canvas.pixel) ** 0.3));
    if (show.cells && streetCells) this.streets(scene.cells, focus);
    else if (show.cells) this.areas(scene.cells, focus);
    if (scene.areSites) return this.sites(scene.vehicles);
    scene.drawBeneath?.(this);
    if (show.targets) this.targets(scene, focus);
    this.requests(scene);
    this.vehicles(scene.vehicles, focus);
    paintSites(this, scene.sites ?? []);
    if (scene.vehicles[focus]?.stops) this.plannedStops(scene.vehicles[focus]);
  }

  marks(points, mark, size) {
    const path = new Path2D();
    for (const { x, y } of points) MARKS[mark](path, x, y, size * this.zoom * this.canvas.pixel);
    return path;
  }

  areas(cells, focus) {
    const { canvas, colors } = this;
    canvas.within(this.area, () => {
      for (const { vehicle, rings } of cells) {
        const [path, color] = [trace(new Path2D(), rings), LOOKS[vehicle.state].color];
        canvas.fill(path, color, vehicle.row === focus ? 0.35 : 0.12, "evenodd");
        canvas.stroke(path, color, 1.2 * Math.min(1, this.zoom), 0.6);
      }
    });
  }

  streets(cells, focus) {
    this.chooseColors(cells.map(({ vehicle }) => vehicle));
    for (const { vehicle, lines } of cells) {
      const width = (vehicle.row === focus ? 3.6 : 1.45) * this.zoom ** 2;
      // Without a GPU, a line of one pixel is drawn far faster than one that is a little wider.
      const drawn = width < 1.4 ? Math.min(width, 0.999) : width;
      this.canvas.stroke(trace(new Path2D(), lines), this.cellColors.get(vehicle.row), drawn);
    }
  }

  /** A vehicle takes the colour that is in use furthest away, and keeps it while that will do. */
  chooseColors(idle) {
    const known = this.cellColors;
    this.cellColors = new Map(idle.map(({ row }) => [row, known.get(row)]));
    idle.forEach(({ row, x, y }, place) => {
      const own = this.cellColors.get(row);
      if (own && idle.length > COLOR_NEIGHBOURS) return;
      const gaps = new Map(this.colors.cells.map((color) => [color, Infinity]));
      for (const other of idle.slice(Math.max(0, place - COLOR_NEIGHBOURS), place + COLOR_NEIGHBOURS)) {
        const color = other.row !== row && this.cellColors.get(other.row);
        if (color) gaps.set(color, Math.min(gaps.get(color), Math.hypot(other.x - x, other.y - y)));
      }
      const [best, gap] = [...gaps].reduce((a, b) => (b[1] > a[1] ? b : a));
      if (!own || 2 * gaps.get(own) < gap) this.cellColors.set(row, best);
    });
  }

  targets({ vehicles, routes }, focus) {
    const { canvas, colors, zoom } = this;
    const drawTargets = (group, color, width, opacity) => {
      const lines = routes.length
        ? group.flatMap(({ row }) => routes[row].lines)
        : group.map(({ x, y, target }) => [x, y, target.x, target.y]);
      canvas.stroke(trace(new Path2D(), lines), color, width * zoom, opacity);
      const ends = this.marks(
        group.map(({ target }) => target),
        "circle",
        2.4,
      );
      canvas.fill(ends, "#fff");
      canvas.stroke(ends, color, 1.4 * zoom);
    };
    const inState = (wanted) => vehicles.filter((each) => shownState(each) === wanted);
    drawTargets(inState(ASSIGNED), LOOKS[ASSIGNED].color, 1.2, 0.75);
    drawTargets(inState(ACTIVE), LOOKS[ACTIVE].color, routes.length ? 2.6 : 1.9, 1);
    if (vehicles[focus] && !vehicles[focus].stops) drawTargets([vehicles[focus]], INK, 2.4, 1);
  }

  /** Joins a vehicle's stops in order, and numbers them. Pick-ups have the colour of Assigned. */
  plannedStops(vehicle) {
    const line = [vehicle, ...vehicle.stops].flatMap(({ x, y }) => [x, y]);
    this.canvas.stroke(trace(new Path2D(), [line]), INK, 2 * this.zoom);
    // The earliest stop goes on top. Squares tell stops from the round badges of loads.
    for (const [i, stop] of [...vehicle.stops.entries()].reverse()) {
      this.badge(stop, i + 1, "square", stop.change > 0 ? "#b87a00" : INK, 8);
    }
  }

  /** Each badge is drawn whole, so that the digits of neighbours never run together. */
  badge(point, label, mark, color, size) {
    const path = this.marks([point], mark, size);
    this.canvas.stroke(path, "#fff", 2 * this.zoom);
    this.canvas.fill(path, color);
    const letters = [1.6, 1.6, 1.2, 0.95][Math.min(String(label).length, 3)] * size * this.zoom;
    if (letters >= LEAST_TEXT_PX) this.canvas.text(label, point, letters);
  }

  sites(sites) {
    for (const site of sites) {
      const { mark, color } = SITE_LOOKS[site.state];
      this.badge(site, site.id.length > 3 ? "" : site.id, mark, color, site.id.length > 2 ? 11 : 9);
    }
  }

  requests({ waiting, canceled }) {
    const { canvas, colors, zoom } = this;
    for (const point of canceled) {
      const [cross, opacity] = [this.marks([point], "cross", 3.6), Math.min(1, 2 * point.fresh)];
      canvas.stroke(cross, "#fff", 4.2 * zoom, opacity);
      canvas.stroke(cross, colors.canceled, 2.2 * zoom, opacity);
    }
    const rings = this.marks(waiting, "circle", 5.5);
    canvas.fill(rings, "#fff", 0.7);
    canvas.stroke(rings, colors.waiting, 2.6 * zoom);
  }

  vehicles(vehicles, focus) {
    for (const state of [...SHOWN_STATES].reverse()) {
      const group = vehicles.filter((vehicle) => shownState(vehicle) === state);
      const path = this.marks(group, LOOKS[state].mark, LOOKS[state].size);
      const outline = state === OFF_DUTY ? [SHARED_COLOR, 1.2] : ["#fff", 2.6];
      this.canvas.stroke(path, outline[0], outline[1] * this.zoom);
      this.canvas.fill(path, LOOKS[state].color);
      for (const each of group) {
        if (each.load > 1) this.badge(each, each.load, "circle", SHARED_COLOR, 5.5);
      }
    }
    if (vehicles[focus]) this.canvas.stroke(this.marks([vehicles[focus]], "circle", 8), INK, 1.6);
  }
}
