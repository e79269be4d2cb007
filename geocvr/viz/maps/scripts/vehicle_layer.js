// The vehicles or sites of vehicle_layer.py, as a scene that never changes.

/** A site's `state` is 1 if it was fixed. */
const SITE_LOOKS = [
  { label: "Chosen", mark: "circle", color: "#1d2733" },
  { label: "Fixed", mark: "square", color: "#882255" },
];

class VehicleLayer {
  constructor({ kind, ids, at, targets, state, facts, shapes }) {
    Object.assign(this, { kind, columns: facts, streetCells: kind === "streets" || kind === "sites" });
    const vehicles = ids.map((id, row) => {
      const target = { x: targets.x[row], y: targets.y[row] };
      return { id, row, x: at.x[row], y: at.y[row], state: state[row], target };
    });
    const parts = vehicles.map(() => []);
    splitLines(shapes).forEach((line, i) => line.length && parts[shapes.owner[i]].push(line));
    const key = kind === "cells" ? "rings" : "lines";
    const drawn = vehicles.map((vehicle, row) => ({ vehicle, [key]: parts[row] }));
    const cells = kind === "cells" || this.streetCells ? drawn : [];
    const routes = kind === "routes" ? drawn : [];
    this.still = { vehicles, cells, routes, waiting: [], canceled: [], areSites: kind === "sites" };
  }

  scene() {
    return this.still;
  }

  tooltipLines({ row }) {
    return this.columns.map((column) => column[row]);
  }
}
