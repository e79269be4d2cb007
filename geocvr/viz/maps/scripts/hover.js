// Shows a tooltip for what is under the pointer, or under a tap.

const REFRESH_MS = 150;
const ABOVE = { direction: "top", offset: [0, -8] };

class Hover {
  constructor(view) {
    Object.assign(this, {
      view,
      tooltip: L.tooltip({ ...ABOVE, opacity: 1 }),
    });
    view.map.on("mousemove click", ({ latlng, originalEvent }) => {
      // The user's own layers and the controls speak for themselves.
      const taken = originalEvent.target.closest?.(
        ".leaflet-interactive, .leaflet-popup, .leaflet-control, .geocvr-card",
      );
      this.pointAt(taken ? undefined : latlng);
    });
    view.map.on("mouseout zoomstart", () => this.pointAt(undefined));
  }

  pointAt(latLng) {
    const before = this.focus;
    this.latLng = latLng;
    this.update();
    if (this.focus !== before) this.view.paint();
  }

  /** Follows a scene that moves under a pointer that does not. */
  refresh(playing) {
    if (this.latLng && (!playing || performance.now() > this.updated + REFRESH_MS)) this.update();
  }

  update() {
    const { vehicle, text } = this.latLng ? this.find(this.view.plane.project(this.latLng)) : {};
    this.updated = performance.now();
    this.focus = vehicle?.row;
    if (!text) return this.tooltip.remove();
    const lines = text.filter(Boolean).map((line) => element("div", "", line));
    // The tooltip goes to the side on which fewer of the vehicle's planned stops lie.
    const east = (vehicle?.stops ?? []).reduce((sum, { x }) => sum + (x > vehicle.x ? 1 : -1), 0);
    const side = { direction: east > 0 ? "left" : "right", offset: [east > 0 ? -14 : 14, 0] };
    Object.assign(this.tooltip.options, vehicle?.stops?.length ? side : ABOVE);
    this.tooltip.setLatLng(this.latLng).setContent(element("div", "geocvr-tip", ...lines));
    return this.tooltip.addTo(this.view.map);
  }

  find(point) {
    const { scene, source, roads, layer, sceneCanvas } = this.view;
    const pointedAt = (points) =>
      nearest(points, 9 * sceneCanvas.pixel, ({ x, y }) => Math.hypot(x - point.x, y - point.y));
    const about = (vehicle, what) => {
      const [noun, { label }] = scene.areSites
        ? ["Site", SITE_LOOKS[vehicle.state]]
        : [what, LOOKS[shownState(vehicle)]];
      return { vehicle, text: [`${noun} ${vehicle.id}`, label, ...source.tooltipLines(vehicle)] };
    };
    const shade = layer?.describe(point, this.view);
    // These layers are switched on to be read, so they come before the cells that lie over them.
    const figures = shade && !(layer instanceof Density);
    if (scene && this.view.show.vehicles) {
      const site = pointedAt(scene.sites ?? []);
      if (site) return { text: describeSite(site) };
      const vehicle = pointedAt(scene.vehicles);
      if (vehicle) return about(vehicle, "Vehicle");
      if (pointedAt(scene.waiting)) return { text: ["Request", "Waiting for a vehicle"] };
      if (pointedAt(scene.canceled)) return { text: ["Request", "Canceled: no vehicle was in reach"] };
      if (figures) return { text: shade };
      const route = this.shapeAt(scene.routes, point);
      if (route) return about(route.vehicle, "Route of vehicle");
      const cell = this.view.show.cells && this.shapeAt(scene.cells, point);
      if (cell) return about(cell.vehicle, "Cell of vehicle");
    }
    if (figures) return { text: shade };
    const street = roads?.describe(point, 5 * sceneCanvas.pixel);
    return { text: street ? [...street, ...(shade ?? [])] : shade };
  }

  shapeAt(shapes, point) {
    const { area, sceneCanvas } = this.view;
    if (shapes[0]?.rings) {
      const inside = !area || encloses(area.rings, point);
      return inside ? shapes.find(({ rings }) => encloses(rings, point)) : undefined;
    }
    return nearest(shapes, 6 * sceneCanvas.pixel, ({ lines }) =>
      lines.reduce((least, line) => Math.min(least, distanceToLine(line, point)), Infinity),
    );
  }
}
