// A canvas that covers the view, above any tiles and below the user's own layers.

class Canvas {
  /** `margin` is the share of the view that is drawn beyond each side, ready for a drag. */
  constructor(map, plane, name, zIndex, margin) {
    Object.assign(this, { map, plane, margin });
    Object.assign(map.createPane(name).style, { zIndex, pointerEvents: "none" });
    this.element = element("canvas", name);
    this.context = this.element.getContext("2d");
    // An SVG overlay takes any element, and Leaflet then scales it during a zoom.
    this.overlay = L.svgOverlay(this.element, map.getBounds(), { pane: name }).addTo(map);
  }

  /** Moves to the present view and returns the context, cleared and in units of the map plane. */
  begin() {
    const { map, element, context } = this;
    const margin = map.getSize().multiplyBy(this.margin).round();
    const size = map.getSize().add(margin.multiplyBy(2));
    const northWest = map.containerPointToLatLng(margin.multiplyBy(-1));
    const southEast = map.containerPointToLatLng(size.subtract(margin));
    this.overlay.setBounds(L.latLngBounds(northWest, southEast));

    const density = Math.min(window.devicePixelRatio, 2);
    const { x: width, y: height } = size.multiplyBy(density).round();
    if (element.width !== width || element.height !== height) {
      Object.assign(element, { width, height });
    }
    context.resetTransform();
    context.clearRect(0, 0, width, height);

    const corner = this.plane.project(northWest);
    /** The size of a CSS pixel on the map plane. */
    this.pixel = (2 * Math.PI * EARTH_M * this.plane.scale) / map.options.crs.scale(map.getZoom());
    const scale = density / this.pixel;
    context.setTransform(scale, 0, 0, -scale, -corner.x * scale, corner.y * scale);
    context.lineCap = context.lineJoin = "round";
    return context;
  }

  /** Outlines `path` with a line `width` pixels wide. */
  stroke(path, color, width, opacity = 1) {
    const lineWidth = width * this.pixel;
    Object.assign(this.context, { strokeStyle: color, lineWidth, globalAlpha: opacity });
    this.context.stroke(path);
  }

  /** Writes white text of `size` pixels, centred on a point. */
  text(words, { x, y }, size) {
    const { context, pixel } = this;
    context.save();
    context.transform(pixel, 0, 0, -pixel, x, y);
    Object.assign(context, { font: `bold ${size}px sans-serif`, fillStyle: "#fff", globalAlpha: 1 });
    context.textAlign = "center";
    context.fillText(words, 0, 0.36 * size);
    context.restore();
  }

  fill(path, color, opacity = 1, rule = "nonzero") {
    Object.assign(this.context, { fillStyle: color, globalAlpha: opacity });
    this.context.fill(path, rule);
  }

  /** Calls `draw`, and keeps only what falls inside `path`, if there is one. */
  within(path, draw) {
    this.context.save();
    if (path) this.context.clip(path, "evenodd");
    draw();
    this.context.restore();
  }
}
