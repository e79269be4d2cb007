// Voronoi cells cut to a disk: the twin of coverage/voronoi.py. Painting cuts them to the boundary.

const DISK_SIDES = 64;
const SAME_SPOT_M = 0.04; // positions arrive rounded

/** Returns the part of a convex polygon where `nx * x + ny * y <= offset`. */
function cutPolygon(corners, nx, ny, offset) {
  let worst = -Infinity;
  for (let i = 0; i < corners.length; i += 2) {
    worst = Math.max(worst, nx * corners[i] + ny * corners[i + 1]);
  }
  if (worst <= offset) return corners;
  const kept = [];
  for (let i = 0, j = corners.length - 2; i < corners.length; j = i, i += 2) {
    const a = nx * corners[j] + ny * corners[j + 1] - offset;
    const b = nx * corners[i] + ny * corners[i + 1] - offset;
    if (a * b < 0) {
      const share = a / (a - b);
      kept.push(corners[j] + share * (corners[i] - corners[j]));
      kept.push(corners[j + 1] + share * (corners[i + 1] - corners[j + 1]));
    }
    if (b <= 0) kept.push(corners[i], corners[i + 1]);
  }
  return kept;
}

function squaredExtent(corners) {
  let extent = 0;
  for (let i = 0; i < corners.length; i += 2) {
    extent = Math.max(extent, corners[i] ** 2 + corners[i + 1] ** 2);
  }
  return extent;
}

class PlaneCells {
  constructor(roads, plane, radius) {
    Object.assign(this, { plane, radius, rotation: roads.rotation });
    this.disk = Array.from({ length: DISK_SIDES }, (_, side) => {
      const angle = this.rotation + (2 * Math.PI * side) / DISK_SIDES;
      return [radius * Math.cos(angle), radius * Math.sin(angle)];
    }).flat();
  }

  of(idle) {
    const eastwards = [...idle].sort((a, b) => a.x - b.x);
    return eastwards.map((vehicle, place) => ({ vehicle, rings: [this.ring(eastwards, place)] }));
  }

  ring(eastwards, place) {
    const { x, y, row } = eastwards[place];
    const [east, north] = this.plane.units(y);
    let corners = this.disk;
    let squaredReach = 4 * this.radius ** 2; // a vehicle cuts the cell only within twice its extent
    let [rank, sharing] = [0, 1];
    for (let step = 1, near = true; near; step++) {
      near = false;
      for (let side = -1; side <= 1; side += 2) {
        const other = eastwards[place + side * step];
        if (!other) continue;
        const dx = (other.x - x) / east;
        const dy = (other.y - y) / north;
        const squared = dx * dx + dy * dy;
        near ||= dx * dx < squaredReach;
        if (squared < SAME_SPOT_M ** 2) {
          sharing += 1;
          rank += other.row < row;
        } else if (squared < squaredReach) {
          corners = cutPolygon(corners, dx, dy, squared / 2);
          squaredReach = 4 * squaredExtent(corners);
        }
      }
    }
    if (sharing > 1) corners = this.wedge(corners, rank, sharing);
    const ring = corners.map((value, i) => (i % 2 ? y + value * north : x + value * east));
    ring.push(ring[0], ring[1]);
    return ring;
  }

  /** Vehicles on one spot share their cell as equal wedges. */
  wedge(corners, rank, sharing) {
    const begin = (2 * Math.PI * rank) / sharing + 1 + this.rotation;
    const end = begin + (2 * Math.PI) / sharing;
    const half = cutPolygon(corners, Math.sin(begin), -Math.cos(begin), 0);
    return sharing === 2 ? half : cutPolygon(half, -Math.sin(end), Math.cos(end), 0);
  }
}
