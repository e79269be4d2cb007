// The card with the title, the legend with its counts, and the switches.

/** Children that are strings become text, never markup. */
function element(tag, className = "", ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children.filter(Boolean));
  return node;
}

const number = (value) => Math.round(value).toLocaleString("en-US");
const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
const metres = (value) => (value < 1000 ? `${number(value)} m` : `${(value / 1000).toFixed(1)} km`);

function card(map, className, ...children) {
  const node = element("div", `geocvr-card ${className}`, ...children);
  L.DomEvent.disableClickPropagation(node);
  L.DomEvent.disableScrollPropagation(node);
  return map.getContainer().appendChild(node);
}

/** Returns buttons of which one is pressed, at first the first. */
function choices(label, names, choose) {
  const buttons = names.map((name) => element("button", "", name));
  const press = (chosen) =>
    buttons.forEach((each, i) => each.setAttribute("aria-pressed", i === chosen));
  buttons.forEach((button, i) =>
    button.addEventListener("click", () => {
      press(i);
      choose(i);
    }),
  );
  press(0);
  const group = element("div", "geocvr-choices", ...buttons);
  group.setAttribute("role", "group");
  group.setAttribute("aria-label", label);
  return group;
}

function legendRow(mark, color, label, ...rest) {
  const key = element("i", `geocvr-key geocvr-${mark}`);
  key.style.color = color;
  return element("li", "", key, element("span", "", label), ...rest);
}

class Panel {
  constructor(view, { title, subtitle, caption, credit, notice }) {
    this.view = view;
    this.boxes = {};
    this.subtitle = element("p", "geocvr-subtitle", subtitle);
    this.caption = element("p", "geocvr-caption", caption);
    this.scale = element("div", "geocvr-scale");
    const labels = view.sources.map(({ label }) => label);
    const needsMadeUpLabel = credit?.madeUp && !/made.up/i.test(title);
    this.card = card(
      view.map,
      "geocvr-panel",
      element(
        "header",
        "",
        element("h1", "", needsMadeUpLabel ? `${title} (made up)` : title),
        this.subtitle,
      ),
      labels.length > 1 && choices("Policy", labels, (i) => view.chooseSource(i)),
      this.caption,
      this.legend(),
      view.roads instanceof RoadSpeeds && this.periods(),
      view.layers.length > 0 && this.shading(),
      notice && element("p", "geocvr-notice", notice),
    );
  }

  legend() {
    const { source, colors, roads, layers } = this.view;
    this.counts = [];
    const row = this.countedRow.bind(this);
    let rows = [];
    if (source?.kind === "sites") {
      const count = (wanted) => (scene) => scene.vehicles.filter(({ state }) => state === wanted).length;
      rows = SITE_LOOKS.map(
        ({ mark, color, label }, state) => count(state)(source.scene()) && row(mark, color, label, count(state)),
      );
      rows.push(this.toggle("cell", "Catchments", "cells"));
    } else if (source) {
      const inState = (wanted) => (scene) =>
        scene.vehicles.filter((each) => shownState(each) === wanted).length;
      const occurs = (state) =>
        source instanceof Replay
          ? LOOKS[state].idle ||
            LOOKS[state].busy ||
            this.view.sources.some((run) => run.decisions.state.includes(state))
          : inState(state)(source.scene());
      rows = SHOWN_STATES.map((state) => {
        const key = state === CARRYING ? "dot" : LOOKS[state].mark;
        return occurs(state) && row(key, LOOKS[state].color, LOOKS[state].label, inState(state));
      });
      if (this.view.sources.some(({ rides }) => rides)) {
        const shared = (scene) => scene.vehicles.filter(({ load }) => load > 1).length;
        rows.splice(-1, 0, row("badge", SHARED_COLOR, "…2 or more riders", shared));
      }
      if (source instanceof Replay) {
        rows.push(
          row("ring", colors.waiting, "Requests waiting", (scene) => scene.waiting.length),
          row("cross", colors.canceled, "Canceled so far", (scene) => scene.canceledSoFar),
        );
        if (source.servicePath) rows.push(legendRow("road", INK, "Service area"));
        for (const [kind, { color, legend }] of Object.entries(SITE_KINDS)) {
          if (!this.view.sources.some(({ sites }) => sites?.kind.includes(kind))) continue;
          rows.push(row("site", color, legend, (scene) => scene.sites.filter((s) => s.kind === kind).length));
        }
      }
      const kind = source.kind ?? "cells";
      rows.push(this.toggle("circle", "Vehicles", "vehicles"));
      if (kind === "cells" || kind === "streets") rows.push(this.toggle("cell", "Cells", "cells"));
      rows.push(this.toggle("target", kind === "routes" ? "Routes" : "Targets", "targets"));
    } else if (!layers.length) {
      rows = roads.classes.map(
        ({ present, color, label }) => present && legendRow("road", color, label),
      );
      rows.reverse();
    }
    return element("ul", "geocvr-legend", ...rows);
  }

  /** Returns a row of the legend whose figure is `read` from each scene. */
  countedRow(mark, color, label, read) {
    const figure = element("b");
    this.counts.push([figure, read]);
    return legendRow(mark, color, label, figure);
  }

  toggle(mark, label, name) {
    const box = Object.assign(element("input"), { type: "checkbox", checked: true });
    this.boxes[name] = box;
    box.addEventListener("change", () => {
      this.setShown(name, box.checked);
      this.madeRoom = false;
      this.view.paint();
    });
    const row = legendRow(mark, LOOKS[ACTIVE].color, label, box);
    return element("li", "", element("label", "", ...row.childNodes));
  }

  setShown(name, shown) {
    this.view.show[name] = this.boxes[name].checked = shown;
    // Cells and targets belong to the vehicles, and go with them.
    for (const [other, box] of Object.entries(this.boxes)) {
      box.disabled = other !== "vehicles" && !this.view.show.vehicles;
    }
  }

  /** A fleet would bury shaded areas, so it is switched off while they are shown. */
  makeRoom(needed) {
    if (!(needed ? this.view.show.vehicles : this.madeRoom)) return;
    this.setShown("vehicles", !needed);
    this.madeRoom = needed;
  }

  /** Returns the time of day that the speeds are for, with a slider if there are several. */
  periods() {
    const { roads } = this.view;
    const label = element("b", "", roads.period.label);
    const range = { type: "range", max: roads.periods.length - 1, value: roads.shown };
    const slider = Object.assign(element("input"), range);
    slider.setAttribute("aria-label", "Time of day");
    slider.addEventListener("input", () => {
      roads.choosePeriod(slider.valueAsNumber);
      label.textContent = roads.period.label;
      this.view.drawBase();
    });
    return element("div", "geocvr-shading", label, range.max > 0 && slider);
  }

  shading() {
    const { layers } = this.view;
    const names = [...layers.map(({ name }) => name), "None"];
    const buttons = choices("Shading", names, (i) => this.view.chooseLayer(layers[i]));
    return element("div", "geocvr-shading", buttons, this.scale);
  }

  showLayer(layer) {
    this.scale.replaceChildren();
    if (!layer) return;
    const ramp = element("i");
    ramp.style.background = `linear-gradient(to right, ${layer.ramp})`;
    const top = `${layer.top.toLocaleString("en-US")}${layer.unit}`;
    this.scale.append(element("span", "", "0"), ramp, element("span", "", top));
  }

  showRun({ label, ids, caption }) {
    const fleet = counted(ids.length, "vehicle");
    this.subtitle.textContent = this.view.sources.length > 1 ? fleet : `${label} · ${fleet}`;
    this.caption.textContent = caption;
  }

  showCounts(scene) {
    for (const [figure, read] of this.counts) figure.textContent = number(read(scene));
  }
}
