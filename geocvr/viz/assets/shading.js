// The layers of viz/shading.py: smooth densities, and hexagons.

/** Returns red, green and blue at `share` of the way along a list of colours. */
function colorAlong(ramp, share) {
  const place = Math.max(0, Math.min(1, share)) * (ramp.length - 1);
  const low = Math.min(Math.floor(place), ramp.length - 2);
  const channel = (color, at) => parseInt(color.slice(at, at + 2), 16);
  return [1, 3, 5].map((at) => {
    const from = channel(ramp[low], at);
    return Math.round(from + (place - low) * (channel(ramp[low + 1], at) - from));
  });
}

class Density {
  constructor(layer) {
    Object.assign(this, layer);
    const { columns, rows, levels } = this.surface;
    const colors = Array.from({ length: 256 }, (_, level) => [
      ...colorAlong(this.ramp, level / 255),
      Math.min(255, 8 * level),
    ]);
    const image = new ImageData(columns, rows);
    levels.forEach((level, i) =>
      image.data.set(colors[Math.min(Math.round(255 * level), 255)], 4 * i),
    );
    this.picture = Object.assign(element("canvas"), { width: columns, height: rows });
    this.picture.getContext("2d").putImageData(image, 0, 0);
  }

  draw(canvas, { area }) {
    const { corner, pixel, columns, rows } = this.surface;
    canvas.within(area?.path, () => {
      Object.assign(canvas.context, { globalAlpha: 0.85, imageSmoothingQuality: "high" });
      canvas.context.drawImage(this.picture, ...corner, columns * pixel, rows * pixel);
    });
  }

  describe(point, { area }) {
    if (!encloses(area.rings, point)) return undefined;
    const { corner, pixel, columns, levels } = this.surface;
    const row = Math.floor((point.y - corner[1]) / pixel);
    const level = levels[row * columns + Math.floor((point.x - corner[0]) / pixel)];
    return [`${this.name}: ${Number((level * this.top).toPrecision(2))}${this.unit}`];
  }
}

class Hexagons {
  constructor(layer) {
    Object.assign(this, layer);
  }

  draw(canvas, { choice }) {
    const { x, y, values } = this.hexagons[choice];
    values.forEach((value, i) => {
      const path = new Path2D();
      for (let corner = 0; corner < 6; corner++) {
        const angle = (corner * Math.PI) / 3;
        path.lineTo(x[i] + this.radius * Math.sin(angle), y[i] + this.radius * Math.cos(angle));
      }
      path.closePath();
      const color = value < 0 ? "#d5d9dd" : `rgb(${colorAlong(this.ramp, value / this.top)})`;
      canvas.fill(path, color, 0.85);
      canvas.stroke(path, "#fff", 1);
    });
  }

  describe(point, { choice }) {
    const { x, y, values, asked } = this.hexagons[choice];
    const i = nearest(x.keys(), this.radius, (at) => Math.hypot(x[at] - point.x, y[at] - point.y));
    if (i === undefined) return undefined;
    const value = values[i] < 0 ? "nobody was served" : number(values[i]) + this.unit;
    return [`${this.name}: ${value}`, `${counted(asked[i], "request")} here in the whole run`];
  }
}
