// The chargers, stands and depots of a replay, and the vehicles that are at them.

const CHARGING = codeOf("charging");
const SITE_KINDS = {
  charger: { label: "Charger", legend: "Chargers", color: STATES[CHARGING].color, room: "plug" },
  stand: { label: "Stand", legend: "Stands", color: "#00684c", room: "space" },
  depot: { label: "Depot", legend: "Depots", color: STATES[codeOf("to_depot")].color, room: "space" },
};

/** Returns each site with the number of vehicles `present`, and of those `queuing`. */
function sitesAt({ kind, site, node, capacity, power_kw, visits }, roads, vehicles, elapsed) {
  const parked = { stand: new Map(), depot: new Map() };
  for (const each of vehicles) {
    const { x, y } = roads.point(each.node);
    const counts = isIdle(each) ? parked.stand : each.state === OFF_DUTY && parked.depot;
    if (counts && x === each.x && y === each.y) counts.set(each.node, (counts.get(each.node) ?? 0) + 1);
  }
  const sites = kind.map((own, i) => {
    // Sites that share a node fill up in turn.
    const there = parked[own]?.get(node[i]) ?? 0;
    const present = Math.min(there, capacity[i] || Infinity);
    parked[own]?.set(node[i], there - present);
    const facts = { kind: own, id: site[i], capacity: capacity[i], power: power_kw[i] };
    return { ...roads.point(node[i]), ...facts, present, queuing: 0 };
  });
  for (let i = 0; visits?.arrival[i] <= elapsed; i++) {
    if (visits.end[i] > elapsed) sites[visits.site[i]][visits.start[i] > elapsed ? "queuing" : "present"]++;
  }
  return sites;
}

function describeSite({ kind, id, capacity, power, present, queuing }) {
  const { label, room } = SITE_KINDS[kind];
  return [
    `${label} ${id}`,
    capacity ? `${number(present)} of ${counted(capacity, room)} in use` : counted(present, "vehicle"),
    power && `${power} kW each`,
    queuing && `${number(queuing)} queuing`,
  ];
}

/** A site shows how many vehicles it holds. A round badge beside a charger counts its queue. */
function paintSites(renderer, sites) {
  const step = 15 * renderer.zoom * renderer.canvas.pixel;
  for (const site of sites) {
    const size = site.kind === "stand" ? 6 : 10;
    renderer.badge(site, site.present || "", "square", SITE_KINDS[site.kind].color, size);
  }
  for (const { x, y, queuing } of sites) {
    if (queuing) renderer.badge({ x: x + step, y: y + step }, queuing, "circle", INK, queuing > 99 ? 14 : 10);
  }
}
