// The browser's half of page.py. It follows the scripts of maps/, and polls the service.

const POLL_MS = 1000;
const PATIENCE_MS = 10000;

/** The fleet as last fetched. */
class LiveFleet {
  constructor(roads, plane, { method, radius }) {
    Object.assign(this, { roads, streetCells: method === "graph" });
    this.cells = new (this.streetCells ? GraphCells : PlaneCells)(roads, plane, radius);
    this.take({ ids: [], waiting: [] });
  }

  take({ ids, requests, at, target, state, node, waiting }) {
    const vehicles = ids.map((id, row) => {
      const [x, y] = [at.x[row], at.y[row]];
      const goal = target[row] < 0 ? { x, y } : this.roads.point(target[row]);
      return { id, row, x, y, node: node[row], state: state[row], target: goal, request: requests[row] };
    });
    const cells = this.cells.of(vehicles.filter(isIdle));
    const origins = Array.from(waiting, (origin) => this.roads.point(origin));
    this.now = { vehicles, cells, routes: [], waiting: origins, canceled: [] };
  }

  scene() {
    return this.now;
  }

  tooltipLines({ x, y, target, request }) {
    const left = Math.hypot(target.x - x, target.y - y);
    return [request && `Request ${request}`, left >= 1 && `${metres(left)} from its target`];
  }
}

class LivePanel extends Panel {
  constructor(view, data) {
    super(view, data);
    Object.assign(this, { policy: data.policy, lateS: data.lateS });
    this.caption.replaceWith((this.age = element("p", "geocvr-age")));
    this.age.setAttribute("role", "status");
  }

  legend() {
    const { colors } = this.view;
    this.counts = [];
    const row = this.countedRow.bind(this);
    this.rareRows = [];
    const states = SHOWN_STATES.filter((state) => state !== OFF_DUTY).map((state) => {
      const { mark, color, label, idle, busy } = LOOKS[state];
      const count = (scene) => scene.vehicles.filter((each) => shownState(each) === state).length;
      const item = row(state === CARRYING ? "dot" : mark, color, label, count);
      if (!idle && !busy) this.rareRows.push([item, count]);
      return item;
    });
    return element(
      "ul",
      "geocvr-legend",
      ...states,
      row("ring", colors.waiting, "Requests waiting", (scene) => scene.waiting.length),
      this.toggle("circle", "Vehicles", "vehicles"),
      this.toggle("cell", "Cells", "cells"),
      this.toggle("target", "Targets", "targets"),
    );
  }

  showCounts(scene) {
    super.showCounts(scene);
    for (const [item, count] of this.rareRows) item.style.display = count(scene) ? "" : "none";
    this.subtitle.textContent = `${this.policy} · ${counted(scene.vehicles.length, "vehicle")}`;
  }

  /** `health` is the service's last answer, which came `silentS` seconds ago if it is `lost`. */
  showAge(health, silentS, lost) {
    const age = health?.time == null ? undefined : (health.feed_age_s ?? NaN) + silentS;
    const since = age < 120 ? `${number(age)} s` : `${number(age / 60)} min`;
    const words = [
      lost && "The service does not answer.",
      age === undefined ? "No update yet." : `Last update ${age >= 0 ? `${since} ago` : "before the restart"}, for time ${health.time}.`,
      health?.save_error && "The state is not being saved.",
    ];
    this.age.textContent = words.filter(Boolean).join(" ");
    this.age.classList.toggle("geocvr-notice", lost || !(age <= this.lateS) || Boolean(health.save_error));
  }
}

async function showLive(packed) {
  const data = await unpack(packed);
  const map = L.map("map", { zoomSnap: 0.05, maxZoom: 19, zoomControl: false }).setView(data.centre, 12);
  L.control.zoom({ position: "topright" }).addTo(map);
  map.getContainer().classList.add("geocvr");
  const sourceFor = (roads, plane) => new LiveFleet(roads, plane, data.cells);
  const view = (map.geocvr = new View(map, { bounds: data.bounds, Controls: LivePanel, sourceFor }, data, []));
  view.renderer.area = view.area.path;
  let [health, heard] = [undefined, performance.now()];
  for (;;) {
    let lost = false;
    try {
      // The address may hold a password, which fetch refuses.
      const url = new URL("scene", location.origin + location.pathname);
      const reply = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
      if (!reply.ok) throw new Error(reply.statusText);
      const before = health?.scene;
      [health, heard] = [await reply.json(), performance.now()];
      if (health.scene !== before) {
        view.source.take(await unpack(health.scene));
        view.seek();
      }
    } catch {
      lost = true;
    }
    view.panel.showAge(health, (performance.now() - heard) / 1000, lost);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
