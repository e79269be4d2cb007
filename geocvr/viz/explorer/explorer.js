// The browser's half of widget.py. It follows the scripts of maps/, and computes no cell itself.

const GAP_COLOR = "#d55e00";
const GRAB_PX = 11;
const PLAY_MS = 350;
const REST_MS = 1200; // of calm, after which the notebook's picture is drawn anew
const PATIENCE_MS = 3000;
const SVG = "http://www.w3.org/2000/svg";

/** Sends requests one at a time. Of those of one kind that wait, such as moves, the last counts. */
class Kernel {
  constructor(model, notify) {
    Object.assign(this, { model, notify, waiting: [] });
    this.listen = ({ done, problem }, files) => {
      if (done !== this.sent?.id) return;
      clearTimeout(this.timer);
      const { action, resolve } = this.sent;
      this.sent = undefined;
      if (action !== "rest") notify(problem);
      resolve?.({ problem, files });
      this.next();
    };
    model.on("msg:custom", this.listen);
  }

  ask(action, details = {}) {
    const last = this.waiting.at(-1);
    const outdated = ["move", "radius", "period", "rest"].includes(action) && last?.action === action;
    if (outdated && last.details.row === details.row) this.waiting.pop();
    return new Promise((resolve) => {
      this.waiting.push({ action, details, resolve, id: Math.random() });
      this.next();
    });
  }

  next() {
    if (this.sent || !this.waiting.length) return;
    const { action, details, id } = (this.sent = this.waiting.shift());
    const slow = () => this.notify("Waiting for Python. Is the kernel busy, or gone?");
    if (action !== "rest") this.timer = setTimeout(slow, PATIENCE_MS);
    this.model.send({ action, id, ...details });
  }

  close() {
    clearTimeout(this.timer);
    this.model.off("msg:custom", this.listen);
  }
}

class ExplorerPanel extends Panel {
  legend() {
    this.counts = [];
    return (this.controls = element("div", "geocvr-controls"));
  }

  shading() {
    return element("div", "geocvr-shading", element("span", "", "Demand"), this.scale);
  }

  /** Adds the controls, which act on `explorer`. */
  connect(explorer, periods) {
    const { kernel } = explorer;
    const button = (text, act) => Object.assign(element("button", "", text), { onclick: act });
    const slider = (name, action, range, describe) => {
      const input = Object.assign(element("input"), { type: "range", ...range });
      const figure = element("b");
      input.setAttribute("aria-label", name);
      input.oninput = () => {
        figure.textContent = describe(input.valueAsNumber);
        kernel.ask(action, { value: input.valueAsNumber });
      };
      const show = (value) => {
        if (input.matches(":active")) return;
        if (value > input.max) input.max = value;
        [input.value, figure.textContent] = [value, describe(value)];
      };
      return { label: element("label", "", element("span", "", name), figure, input), show };
    };
    const methods = ["plane", "graph"];
    this.methods = choices("Cells", ["Plane cells", "Graph cells"], (i) =>
      kernel.ask("method", { value: methods[i] }),
    );
    this.radius = slider("Radius", "radius", { min: 100, max: 3000, step: 50 }, (value) => `${number(value)} m`);
    const hours = { min: -1, max: periods.length - 1 };
    this.period = slider("Demand of", "period", hours, (value) => periods[value] ?? "the whole day");
    [this.covered, this.uncovered, this.cost] = [element("b"), element("b"), element("b")];
    this.step = button("Step", () => kernel.ask("step"));
    this.play = button("Play", () => explorer.play(!explorer.playing));
    this.chart = document.createElementNS(SVG, "svg");
    this.line = this.chart.appendChild(document.createElementNS(SVG, "path"));
    const look = { class: "geocvr-costs", viewBox: "0 0 1 1", preserveAspectRatio: "none", role: "img" };
    for (const each of Object.entries(look)) this.chart.setAttribute(...each);
    this.chart.setAttribute("aria-label", "The cost at each step");
    this.notice = element("p", "geocvr-notice");
    this.notice.setAttribute("role", "status");
    const blue = LOOKS[ACTIVE].color;
    const parts = [
      element("div", "geocvr-choices", this.step, this.play, button("Save GeoJSON", () => explorer.save())),
      element("div", "", element("label", "", element("span", "", "Cost"), this.cost), this.chart),
      element(
        "ul",
        "geocvr-legend",
        legendRow("cell", blue, "Covered", this.covered),
        legendRow("dot", GAP_COLOR, "Uncovered", this.uncovered),
        legendRow("cross", INK, "Centroid"),
        legendRow("target", blue, "Target"),
      ),
      this.methods,
      this.radius.label,
      periods.length > 0 && this.period.label,
      this.notice,
    ];
    this.controls.append(...parts.filter(Boolean));
  }

  showScene({ vehicles, method, radius, period, covered, costs, settled }) {
    const percent = (share) => `${(100 * share).toFixed(1)}%`;
    this.subtitle.textContent = counted(vehicles.ids.length, "vehicle");
    [this.covered.textContent, this.uncovered.textContent] = [percent(covered), percent(1 - covered)];
    this.cost.textContent = `${number(costs.at(-1))} m²`;
    this.radius.show(radius);
    this.period.show(period);
    [...this.methods.children].forEach((each, i) =>
      each.setAttribute("aria-pressed", (method === "graph") === (i === 1)),
    );
    this.step.disabled = this.play.disabled = settled;
    // The chart's foot is a cost of 0.
    const [top, steps] = [Math.max(...costs, 1), Math.max(costs.length - 1, 10)];
    const points = costs.map((cost, i) => `${i / steps},${1 - cost / top}`);
    this.line.setAttribute("d", `M${points[0]}L${points.join(" ")}`);
  }
}

/** Returns a layer of the vehicles that also draws the centroids and the uncovered demand. */
function sceneLayer({ vehicles, centroids, gaps }) {
  const layer = new VehicleLayer(vehicles);
  const centres = Array.from(centroids.x, (x, i) => ({ x, y: centroids.y[i] }));
  layer.still.drawBeneath = (renderer) => {
    const [{ canvas }, dots] = [renderer, new Path2D()];
    // A dot's area is its share of the demand, and a thousandth fills its square.
    gaps.share.forEach((share, i) => {
      const radius = (gaps.spacing / 2) * Math.min(1, Math.sqrt(1000 * share));
      MARKS.circle(dots, gaps.x[i], gaps.y[i], radius);
    });
    canvas.fill(dots, GAP_COLOR, 0.75);
    canvas.stroke(renderer.marks(centres, "cross", 3.4), INK, 1.3 * renderer.zoom);
  };
  return layer;
}

class Explorer {
  constructor(model, map, base, shading, scene) {
    const caption = "Drag a vehicle. Click to add one, and double-click one to remove it.";
    const options = { bounds: base.bounds, embedded: true, Controls: ExplorerPanel };
    const view = new View(map, options, { ...base, ...shading, caption, vehicles: scene.vehicles }, []);
    const kernel = new Kernel(model, (problem) => {
      view.panel.notice.textContent = problem ?? "";
      if (problem) view.panel.showScene(this.scene); // the controls return to what Python has
    });
    Object.assign(this, { map, view, kernel });
    view.panel.connect(this, base.periods);
    this.followPointer();
    this.show(scene);
  }

  show(scene) {
    const { view } = this;
    this.scene = scene;
    view.sources = [(view.source = sceneLayer(scene))];
    if (this.drag?.edition !== scene.edition) this.release();
    view.seek();
    view.panel.showScene(scene);
    if (scene.settled) this.play(false);
    clearTimeout(this.rest);
    this.rest = setTimeout(() => this.drag || this.kernel.ask("rest"), REST_MS);
  }

  shade({ layers }) {
    this.view.chooseLayer(newLayer(layers[0]));
  }

  vehicleAt(event) {
    const { plane, scene, sceneCanvas } = this.view;
    const point = plane.project(this.map.mouseEventToLatLng(event));
    const distance = ({ x, y }) => Math.hypot(x - point.x, y - point.y);
    return nearest(scene.vehicles, GRAB_PX * sceneCanvas.pixel, distance);
  }

  followPointer() {
    const { map, kernel, view } = this;
    const container = map.getContainer();
    const isOnMap = ({ target }) => !target.closest(".geocvr-card, .leaflet-control");
    const grab = (event) => {
      const vehicle = event.button === 0 && isOnMap(event) && this.vehicleAt(event);
      this.grabbed = Boolean(vehicle);
      if (!vehicle) return;
      this.play(false);
      const [{ edition }, start] = [this.scene, L.point(event.clientX, event.clientY)];
      this.drag = { row: vehicle.row, edition, start, pans: map.dragging.enabled() };
      map.dragging.disable();
      view.hover.pointAt(undefined);
      container.setPointerCapture(event.pointerId);
    };
    container.addEventListener("pointerdown", grab, { capture: true });
    // A finger on a vehicle moves that, and not the notebook.
    container.addEventListener("touchmove", (event) => this.drag && event.preventDefault(), { passive: false });
    container.addEventListener("pointermove", (event) => {
      const { drag } = this;
      if (!drag || (!drag.handle && drag.start.distanceTo([event.clientX, event.clientY]) < 3)) return;
      const point = map.mouseEventToLatLng(event);
      // A ring keeps up with the pointer, so that the cells are drawn only when they change.
      const icon = L.divIcon({ className: "geocvr-handle", iconSize: 18 });
      drag.handle ??= L.marker(point, { icon, interactive: false, keyboard: false }).addTo(map);
      drag.handle.setLatLng(point);
      container.classList.add("geocvr-grabbing");
      kernel.ask("move", { row: drag.row, edition: drag.edition, lon: point.lng, lat: point.lat });
    });
    // Nothing is pointed at during a drag.
    container.addEventListener("mousemove", (event) => this.drag && event.stopImmediatePropagation(), true);
    for (const name of ["pointerup", "pointercancel"]) container.addEventListener(name, () => this.release());
    map.on("click", ({ latlng, originalEvent }) => {
      if (!this.grabbed && originalEvent.detail < 2) kernel.ask("add", { lon: latlng.lng, lat: latlng.lat });
    });
    map.on("dblclick", ({ originalEvent }) => {
      const vehicle = this.vehicleAt(originalEvent);
      if (vehicle) kernel.ask("remove", { row: vehicle.row, edition: this.scene.edition });
    });
  }

  release() {
    if (this.drag?.pans) this.map.dragging.enable();
    this.drag?.handle?.remove();
    this.drag = undefined;
    this.map.getContainer().classList.remove("geocvr-grabbing");
  }

  async play(playing) {
    const run = (this.playing = playing && {});
    this.view.panel.play.textContent = playing ? "Pause" : "Play";
    while (run && this.playing === run) {
      const pause = new Promise((resolve) => setTimeout(resolve, PLAY_MS));
      const [{ problem }] = await Promise.all([this.kernel.ask("step"), pause]);
      if (problem) this.play(false);
    }
  }

  async save() {
    const { problem, files } = await this.kernel.ask("save");
    if (problem) return;
    const href = URL.createObjectURL(new Blob(files, { type: "application/geo+json" }));
    Object.assign(element("a"), { href, download: "cells.geojson" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  close() {
    this.play(false);
    clearTimeout(this.rest);
    this.kernel.close();
    this.map.remove();
  }
}

/** Once it is drawn, the explorer is on its container as `explorer`. */
async function render({ model, el }) {
  const read = (name) => unpack(model.get(name));
  const [base, shading, scene] = await Promise.all(["_base", "_shading", "_view"].map(read));
  const container = element("div", "geocvr geocvr-explorer");
  el.append(container, element("style", "", `.${base.still} { display: none !important; }`));
  const options = { zoomControl: false, zoomSnap: 0.05, maxZoom: 19, doubleClickZoom: false };
  const map = L.map(container, options).setView(base.centre, 12);
  L.control.zoom({ position: "topright" }).addTo(map);
  const explorer = (container.explorer = new Explorer(model, map, base, shading, scene));
  // Unpacking takes a moment, so changes queue up to keep their order.
  let shown = Promise.resolve();
  const follow = (name, show) => () => (shown = shown.then(() => read(name)).then(show));
  const changes = {
    "change:_shading": follow("_shading", (layers) => explorer.shade(layers)),
    "change:_view": follow("_view", (latest) => explorer.show(latest)),
  };
  for (const [event, change] of Object.entries(changes)) {
    model.on(event, change);
    change(); // for any that came while this was being built
  }
  return () => {
    for (const each of Object.entries(changes)) model.off(...each);
    explorer.close();
  };
}

export default { render };
