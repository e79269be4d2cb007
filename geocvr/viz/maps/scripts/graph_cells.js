// The streets nearest to each vehicle by road, in either direction: the twin of coverage/graph.py.

/** A binary min-heap of nodes. */
class Heap {
  keys = [];
  nodes = [];

  push(key, node) {
    const { keys, nodes } = this;
    let slot = keys.length;
    for (let up; slot > 0 && keys[(up = (slot - 1) >> 1)] > key; slot = up) {
      keys[slot] = keys[up];
      nodes[slot] = nodes[up];
    }
    keys[slot] = key;
    nodes[slot] = node;
  }

  pop() {
    const { keys, nodes } = this;
    const [least, key, node] = [nodes[0], keys.pop(), nodes.pop()];
    if (!keys.length) return least;
    let slot = 0;
    for (let down = 1; down < keys.length; slot = down, down = 2 * down + 1) {
      if (down + 1 < keys.length && keys[down + 1] < keys[down]) down++;
      if (key <= keys[down]) break;
      keys[slot] = keys[down];
      nodes[slot] = nodes[down];
    }
    keys[slot] = key;
    nodes[slot] = node;
    return least;
  }
}

class GraphCells {
  constructor(roads, plane, radius) {
    Object.assign(this, { roads, plane, reach: Math.SQRT2 * radius });
    this.touching = Array.from(roads.nodes.x, () => []);
    for (const edge of roads.streets) {
      this.touching[roads.tail[edge]].push(edge);
      this.touching[roads.head[edge]].push(edge);
    }
  }

  of(idle) {
    const occupiedNodes = idle.map((vehicle) => vehicle.node).join();
    if (occupiedNodes !== this.occupiedNodes) {
      const assignment = this.assignNodes(idle);
      this.splitSharedCells(idle, assignment);
      Object.assign(this, { occupiedNodes, lines: this.streets(idle.length, assignment) });
    }
    return idle.map((vehicle, i) => ({ vehicle, lines: this.lines[i] }));
  }

  /** Gives each node within reach to the first of the nearest vehicles. */
  assignNodes(idle) {
    const { tail, head, length } = this.roads;
    const owner = new Int32Array(this.touching.length).fill(-1);
    const away = new Float64Array(owner.length).fill(Infinity);
    const heap = new Heap();
    const offer = (node, distance, vehicle) => {
      const tie = Math.abs(distance - away[node]) < 1e-6;
      if (distance > this.reach || !(tie ? vehicle < owner[node] : distance < away[node])) return;
      away[node] = distance;
      owner[node] = vehicle;
      heap.push(distance, node);
    };
    idle.forEach(({ node }, vehicle) => offer(node, 0, vehicle));
    while (heap.keys.length) {
      const distance = heap.keys[0];
      const node = heap.pop();
      if (distance > away[node]) continue;
      for (const edge of this.touching[node]) {
        offer(tail[edge] + head[edge] - node, distance + length[edge], owner[node]);
      }
    }
    return { owner, away };
  }

  /** Divides the cell of vehicles on one node into fans of equally many nodes. */
  splitSharedCells(idle, { owner, away }) {
    const { nodes, rotation } = this.roads;
    const groups = idle.map(() => ({ vehicles: [], fan: [] }));
    idle.forEach(({ node }, vehicle) => groups[owner[node]].vehicles.push(vehicle));
    owner.forEach((first, node) => {
      if (first < 0 || groups[first].vehicles.length < 2 || away[node] === 0) return;
      const spot = this.roads.point(idle[first].node);
      const [east, north] = this.plane.units(spot.y);
      const angle = Math.atan2((nodes.y[node] - spot.y) / north, (nodes.x[node] - spot.x) / east);
      groups[first].fan.push({ node, angle: (angle - rotation + 3 * Math.PI) % (2 * Math.PI) });
    });
    for (const { vehicles, fan } of groups) {
      fan.sort((a, b) => a.angle - b.angle);
      fan.forEach(({ node }, place) => {
        owner[node] = vehicles[Math.floor(((place + 1) * vehicles.length - 1) / fan.length)];
      });
    }
  }

  /** Returns each vehicle's streets, cut where its reach ends or a neighbour is nearer. */
  streets(count, { owner, away }) {
    const { streets, tail, head, length, shapes } = this.roads;
    const lines = Array.from({ length: count }, () => []);
    const covered = (edge, near, far) => {
      if (owner[near] < 0) return 0;
      const midway = (away[far] + length[edge] - away[near]) / 2;
      return Math.max(0, Math.min(1, Math.min(midway, this.reach - away[near]) / length[edge]));
    };
    for (const edge of streets) {
      const from = tail[edge];
      const to = head[edge];
      const front = covered(edge, from, to);
      const back = covered(edge, to, from);
      if (owner[from] === owner[to] && front + back > 1 - 1e-6) {
        lines[owner[from]].push(shapes[edge]);
      } else {
        if (front > 1e-5) lines[owner[from]].push(this.roads.stretch(edge, 0, front));
        if (back > 1e-5) lines[owner[to]].push(this.roads.stretch(edge, 1 - back, 1));
      }
    }
    return lines;
  }
}
