// The fleet at any instant, from the logs of replay.py: the twin of simulation/results/record.py.

const PROGRESS_SLACK = 0.001; // departures arrive rounded, and one at this instant has not begun
const TIME_SLACK = 1e-6;

class Replay {
  constructor(run, roads, plane) {
    Object.assign(this, run, { roads });
    this.firstDecision = offsets(run.decisions.counts);
    this.firstMove = offsets(run.moves.counts);
    this.firstRide = run.rides && offsets(run.rides.counts);
    this.streetCells = run.cells.method === "graph";
    this.cells = new (this.streetCells ? GraphCells : PlaneCells)(roads, plane, run.cells.radius);
    this.servicePath = run.serviceArea && trace(new Path2D(), splitLines(run.serviceArea));
    this.followExits();
  }

  /** Finds the edge of every move, and the progress at which it is entered. */
  followExits() {
    const { starts, exits, stops, departures } = this.moves;
    this.edge = exits; // each exit is overwritten once it is read, as the log can be large
    this.entered = new Float64Array(exits.length);
    let stop = 0;
    starts.forEach((node, row) => {
      for (let move = this.firstMove[row], due; move < this.firstMove[row + 1]; move++) {
        const edge = this.roads.firstExit[node] + exits[move];
        this.edge[move] = edge;
        this.entered[move] = stops[stop] === move ? departures[stop++] : due;
        due = this.entered[move] + this.cost(edge, this.entered[move]);
        node = this.roads.head[edge];
      }
    });
  }

  /** Returns what an edge costs a vehicle that enters it at this progress. */
  cost(edge, entered) {
    const { costs, periods, periodStarts } = this.moves;
    const period = Math.max(firstAbove(periodStarts, entered + TIME_SLACK) - 1, 0);
    return costs[periods[period] * this.roads.head.length + edge];
  }

  progress(time) {
    const { time: times, progress } = this.speeds;
    const next = Math.max(1, Math.min(firstAbove(times, time), times.length - 1));
    const share = (time - times[next - 1]) / (times[next] - times[next - 1]);
    return progress[next - 1] + share * (progress[next] - progress[next - 1]);
  }

  /** Returns all that is drawn at `time`. */
  scene(time) {
    const progress = this.progress(time);
    const elapsed = time - this.begin + TIME_SLACK; // what the logs count in
    const vehicles = this.ids.map((id, row) => this.vehicle(id, row, progress, elapsed));
    const idle = vehicles.filter(isIdle);
    let cells;
    const findCells = () => (cells ??= this.cells.of(idle));
    return {
      vehicles,
      get cells() {
        return findCells();
      },
      routes: [],
      sites: this.sites ? sitesAt(this.sites, this.roads, vehicles, elapsed) : [],
      waiting: this.waiting(elapsed),
      ...this.cancellations(elapsed),
    };
  }

  vehicle(id, row, progress, elapsed) {
    const { roads, decisions, firstDecision, firstMove } = this;
    const decision =
      firstAbove(decisions.time, elapsed, firstDecision[row], firstDecision[row + 1]) - 1;
    const move =
      firstAbove(this.entered, progress - PROGRESS_SLACK, firstMove[row], firstMove[row + 1]) - 1;
    const edge = move < firstMove[row] ? undefined : this.edge[move];
    const node = edge === undefined ? this.moves.starts[row] : roads.head[edge];
    // Before any move, the fraction is NaN.
    const fraction = (progress - this.entered[move]) / this.cost(edge, this.entered[move]);
    let { x, y } = roads.point(node);
    if (fraction < 1) [x, y] = roads.stretch(edge, fraction, fraction);
    const target = roads.point(decisions.target[decision]);
    const state = decisions.state[decision];
    return { id, row, x, y, node, edge, target, state, elapsed, ...this.plannedStops(row, state, elapsed) };
  }

  /** Later insertions never reorder stops, so the order in which they were made is the plan. */
  plannedStops(row, state, elapsed) {
    if (!this.rides || !STATES[state].busy) return {};
    const { matched, pickup, dropoff, origin, destination, passengers } = this.rides;
    const stops = [];
    let load = 0;
    for (let i = this.firstRide[row]; i < this.firstRide[row + 1]; i++) {
      if (matched[i] > elapsed || dropoff[i] <= elapsed) continue;
      if (pickup[i] <= elapsed) load += passengers[i];
      else stops.push({ ...this.roads.point(origin[i]), time: pickup[i], change: passengers[i] });
      stops.push({ ...this.roads.point(destination[i]), time: dropoff[i], change: -passengers[i] });
    }
    return { load, stops: stops.sort((a, b) => a.time - b.time) };
  }

  waiting(elapsed) {
    const { asked, until, origin, longest } = this.requests;
    const found = [];
    for (let i = firstAbove(asked, elapsed - longest); asked[i] <= elapsed; i++) {
      if (until[i] > elapsed) found.push(this.roads.point(origin[i]));
    }
    return found;
  }

  /** Returns the latest cancellations, each with how `fresh` it is, and the count since the warm-up. */
  cancellations(elapsed) {
    const { canceled: times, canceledAt, canceledBefore, shownFor } = this.requests;
    const now = elapsed + shownFor; // this log begins earlier than the others
    const last = firstAbove(times, now);
    const canceled = [];
    for (let i = firstAbove(times, elapsed); i < last; i++) {
      canceled.push({ ...this.roads.point(canceledAt[i]), fresh: 1 - (now - times[i]) / shownFor });
    }
    return { canceled, canceledSoFar: Math.max(canceledBefore + last, 0) };
  }

  /** Returns a vehicle's charge in percent, between the two nearest samples, or -1. */
  percent(row, elapsed) {
    if (!this.charge) return -1;
    const { time, percent } = this.charge;
    const before = Math.max(firstAbove(time, elapsed) - 1, 0);
    const after = Math.min(before + 1, time.length - 1);
    const share = after > before ? (elapsed - time[before]) / (time[after] - time[before]) : 0;
    const [first, second] = [before, after].map((at) => percent[row * time.length + at]);
    return first + share * (second - first);
  }

  tooltipLines({ row, elapsed, x, y, edge, target, state, load, stops = [] }) {
    const percent = this.percent(row, elapsed);
    const street = this.roads.nameOf(edge);
    const left = Math.hypot(target.x - x, target.y - y);
    const plan = stops.map(({ change }, i) => {
      return `${i + 1}. ${change > 0 ? "Pick up" : "Drop off"} ${counted(Math.abs(change), "rider")}`;
    });
    return [
      street && `On ${street}`,
      percent >= 0 && `Charge about ${Math.round(percent)}%`,
      load > 0 && `${load} on board`,
      load === 0 && state === CARRYING && "The last rider is getting out",
      ...(plan.length ? plan : [left >= 1 && `${metres(left)} from its target`]),
    ];
  }
}
