// Builds a map. Once it is drawn, its state is on the Leaflet map as `map.geocvr`.

const OSM_CREDIT =
  '© <a href="https://www.openstreetmap.org/copyright" target="_blank" rel="noopener">' +
  "OpenStreetMap</a> contributors (ODbL)";
const NARROW_PX = 840;
const GAP_PX = 10;
const CREDIT_PX = 22; // a line for the credit and the scale, which are stacked when narrow

/** `parts` are packed: the base layers, and for runs, a notice and then each run. */
async function show(map, options, parts) {
  map.getContainer().classList.add("geocvr");
  if (!window.DecompressionStream) {
    card(map, "geocvr-panel", "This map needs a browser from 2023 or later.");
    return;
  }
  const [base, notice, ...runs] = await Promise.all(parts.map(unpack));
  map.geocvr = new View(map, options, { ...base, ...notice }, runs);
}

class View {
  constructor(map, { bounds, tiles, embedded = window !== window.top, Controls = Panel, sourceFor }, data, runs) {
    const plane = new MapPlane(data.centre);
    Object.assign(this, { map, plane, bounds, tiles, colors: data.colors });
    this.show = { vehicles: true, cells: true, targets: true };
    this.layers = data.layers.map(newLayer);
    this.roads = data.speeds
      ? new RoadSpeeds(data.roads, plane, data.speeds)
      : data.roads && new Roads(data.roads, plane, !data.vehicles && !sourceFor && !this.layers.length);
    if (data.area) {
      const rings = splitLines(data.area);
      this.area = { rings, path: trace(new Path2D(), rings) };
    }
    const replays = runs.map((run) => new Replay(run, this.roads, plane));
    this.sources = data.vehicles ? [new VehicleLayer(data.vehicles)] : replays;
    if (sourceFor) this.sources = [sourceFor(this.roads, plane)];
    [this.source, this.layer, this.choice] = [this.sources[0], this.layers[0], 0];

    this.baseCanvas = new Canvas(map, plane, "geocvr-base", 300, 0.25);
    this.sceneCanvas = new Canvas(map, plane, "geocvr-scene", 350, 0);
    this.renderer = new SceneRenderer(this.sceneCanvas, this.colors, runs.length ? this.area.path : undefined);
    this.hover = new Hover(this);
    this.panel = new Controls(this, data);
    this.panel.showLayer(this.layer);
    if (this.layer?.fillsAreas) this.panel.makeRoom(true);
    this.player = runs.length ? new Player(this) : undefined;
    this.time = this.source?.begin;
    this.addControls(data.credit);
    this.describeSource();
    this.followView();
    if (embedded) this.waitForClick();
    this.player?.play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
  }

  addControls(credit) {
    L.control.scale({ imperial: false }).addTo(this.map);
    const { attributionControl } = this.map;
    attributionControl.setPrefix('<a href="https://leafletjs.com" target="_blank">Leaflet</a>');
    if (!credit) return;
    const fromOsm = !credit.madeUp && credit.source.includes("OpenStreetMap");
    const other = element("span", "", credit.source).innerHTML;
    attributionControl.addAttribution(`Roads: ${fromOsm ? OSM_CREDIT : other}`);
  }

  /** Inside another page, the wheel and a finger scroll that page until the map is clicked. */
  waitForClick() {
    const { map } = this;
    const touch = matchMedia("(pointer: coarse)").matches;
    const handlers = [map.scrollWheelZoom, ...(touch ? [map.dragging] : [])].filter((each) =>
      each.enabled(),
    );
    const release = () => handlers.forEach((each) => each.disable());
    release();
    map.on("click dragstart", () => handlers.forEach((each) => each.enable()));
    map.getContainer().addEventListener("mouseleave", release);
    window.addEventListener("blur", release);
  }

  followView() {
    const container = this.map.getContainer();
    // The place fills the map, whatever its size, until the user takes over.
    for (const event of ["pointerdown", "wheel", "keydown"]) {
      const takeOver = ({ target }) => {
        const scrollsPast = event === "wheel" && !this.map.scrollWheelZoom.enabled();
        if (!scrollsPast && !target.closest(".geocvr-card")) this.bounds = undefined;
      };
      container.addEventListener(event, takeOver, { capture: true, passive: true });
    }
    this.arrange();
    this.drawBase();
    this.seek(this.time);
    this.map.on("moveend resize", () => this.drawBase());
    this.map.on("move moveend resize", () => this.paint());
    const sizes = new ResizeObserver(() => requestAnimationFrame(() => this.arrange()));
    for (const watched of [container, this.panel.card]) sizes.observe(watched);
  }

  /** Keeps the place and Leaflet's controls clear of the cards. */
  arrange() {
    const container = this.map.getContainer();
    const narrow = container.clientWidth < NARROW_PX;
    container.classList.toggle("geocvr-narrow", narrow);
    const { offsetWidth, offsetHeight } = this.panel.card;
    const left = narrow ? 0 : offsetWidth + GAP_PX;
    const top = narrow ? offsetHeight : 0;
    const bottom = this.player?.slider ? this.player.card.offsetHeight + (narrow ? 0 : GAP_PX) : 0;
    for (const [side, size] of Object.entries({ left, top, bottom })) {
      container.style.setProperty(`--geocvr-${side}`, `${size}px`);
    }
    this.map.invalidateSize();
    const size = String(this.map.getSize());
    const hasRoom = container.clientWidth > left + 50 && container.clientHeight > top + bottom + 50;
    if (!this.bounds || !hasRoom || size === this.fitted) return;
    this.fitted = size;
    this.map.fitBounds(this.bounds, {
      paddingTopLeft: [left + GAP_PX, top + GAP_PX],
      paddingBottomRight: [GAP_PX, bottom + (narrow ? 2 : 1) * CREDIT_PX],
      animate: false,
    });
  }

  drawBase() {
    const { baseCanvas, area } = this;
    baseCanvas.begin();
    if (area && !this.tiles) baseCanvas.fill(area.path, "#fff", 1, "evenodd");
    this.layer?.draw?.(baseCanvas, this);
    if (area) baseCanvas.stroke(area.path, "#aeb6bf", 1);
    this.roads?.draw(baseCanvas, this.layer?.fillsAreas ? 0.3 : 1);
    this.layer?.drawAboveRoads?.(baseCanvas, this);
    if (this.source?.servicePath) baseCanvas.stroke(this.source.servicePath, INK, 2);
  }

  paint() {
    if (!this.scene || !this.show.vehicles) this.sceneCanvas.begin();
    else this.renderer.paint(this.scene, this.source.streetCells, this.show, this.hover.focus);
  }

  seek(time) {
    this.time = time;
    this.scene = this.source?.scene(time);
    this.hover.refresh(this.player?.playing);
    this.paint();
    this.panel.showCounts(this.scene);
    this.player?.showTime(time);
  }

  describeSource() {
    if (!this.player) return;
    this.renderer.area = this.source.servicePath ?? this.area.path;
    this.panel.showRun(this.source);
    this.player.showRun(this.source);
  }

  chooseSource(choice) {
    Object.assign(this, { choice, source: this.sources[choice] });
    this.describeSource();
    this.drawBase();
    this.seek(this.time);
  }

  chooseLayer(layer) {
    if (!layer?.fillsAreas !== !this.layer?.fillsAreas) this.panel.makeRoom(!!layer?.fillsAreas);
    this.layer = layer;
    this.panel.showLayer(layer);
    this.drawBase();
    this.paint();
  }
}
