// Values at electrodes, painted on a head seen from above with the nose up.

import { colour, numberText, shade, write } from "./drawing.js";

const [WIDTH, HEIGHT, RADIUS] = [268, 250, 96];
const CENTRE = [WIDTH / 2, 118];
const PIXELS = 96;
const REACH = 0.5; // of the head's radius: farther from every electrode, nothing was measured and nothing is painted

export class Scalp {
  constructor(canvas, choose) {
    Object.assign(this, { canvas, places: {} });
    canvas.onclick = event => {
      const scale = WIDTH / canvas.clientWidth;
      const [x, y] = [(scale * event.offsetX - CENTRE[0]) / RADIUS, (CENTRE[1] - scale * event.offsetY) / RADIUS];
      const near = Object.entries(this.places).map(([name, [a, b]]) => [Math.hypot(a - x, b - y), name]).sort((a, b) => a[0] - b[0])[0];
      if (near?.[0] < 0.2) choose(near[1]);
    };
  }

  /** `values` gives a number, or null, for each channel. */
  draw(places, values, chosen, title) {
    const unit = devicePixelRatio, ctx = this.canvas.getContext("2d");
    Object.assign(this.canvas, { width: WIDTH * unit, height: HEIGHT * unit });
    this.places = places;
    const spot = ([x, y]) => [(CENTRE[0] + x * RADIUS) * unit, (CENTRE[1] - y * RADIUS) * unit];
    const known = Object.keys(places).filter(name => Number.isFinite(values[name])).sort((a, b) => values[a] - values[b]);
    const [least, most] = [values[known[0]], values[known.at(-1)]];
    const share = name => (values[name] - least) / (most - least || 1);
    const head = new Path2D();
    head.arc(...spot([0, 0]), RADIUS * unit, 0, 2 * Math.PI);
    if (known.length) {
      ctx.save();
      ctx.clip(head);
      ctx.drawImage(painted(known.map(name => [...places[name], share(name)])), ...spot([-1, 1]), 2 * RADIUS * unit, 2 * RADIUS * unit);
      ctx.restore();
      for (let i = 0; i < 120; i++) {
        ctx.fillStyle = `rgb(${shade(i / 119)})`;
        ctx.fillRect((74 + i) * unit, 229 * unit, unit + 1, 9 * unit);
      }
      const [low, high] = numberText(least) === numberText(most) ? [least, most].map(value => value.toPrecision(4)) : [least, most].map(numberText);
      write(ctx, low, 68 * unit, 234 * unit, colour.ink, "right");
      write(ctx, high, 200 * unit, 234 * unit, colour.ink);
    } else {
      write(ctx, "No value at this moment", CENTRE[0] * unit, 234 * unit, colour.dim, "center");
    }
    const ear = side => [[0.985, 0.17], [1.06, 0.15], [1.08, 0], [1.05, -0.17], [0.98, -0.19]].map(([x, y]) => [side * x, y]);
    for (const line of [[[-0.13, 0.99], [0, 1.13], [0.13, 0.99]], ear(1), ear(-1)]) line.forEach((point, i) => head[i ? "lineTo" : "moveTo"](...spot(point)));
    Object.assign(ctx, { strokeStyle: colour.dim, lineWidth: 1.5 * unit });
    ctx.stroke(head);
    write(ctx, "L", ...spot([-1.22, 0]), colour.dim, "center");
    write(ctx, "R", ...spot([1.22, 0]), colour.dim, "center");
    const crowded = Object.keys(places).length > 24 || Object.keys(places).some(name => name.length > 4);
    for (const [name, place] of Object.entries(places)) {
      const ink = !known.includes(name) ? colour.lost : share(name) > 0.55 ? "#0c1117" : "#fff";
      const text = crowded && name !== chosen ? "•" : name;
      write(ctx, known.length && !known.includes(name) ? "✕" : text, ...spot(place), ink, "center");
      if (name !== chosen) continue;
      ctx.beginPath();
      ctx.arc(...spot(place), 13 * unit, 0, 2 * Math.PI);
      ctx.strokeStyle = ink;
      ctx.stroke();
    }
    const told = known.length ? `lowest at ${known[0]}, ${numberText(least)}; highest at ${known.at(-1)}, ${numberText(most)}` : "no value";
    this.canvas.setAttribute("aria-label", `${title} over the scalp: ${told}`);
  }
}

/** Interpolate [x, y, share] by inverse distance, which never leaves the range of the electrodes' own values. */
function painted(electrodes) {
  const ctx = Object.assign(document.createElement("canvas"), { width: PIXELS, height: PIXELS }).getContext("2d");
  const image = ctx.createImageData(PIXELS, PIXELS);
  for (let pixel = 0; pixel < PIXELS * PIXELS; pixel++) {
    const [x, y] = [(2 * (pixel % PIXELS) + 1) / PIXELS - 1, 1 - (2 * Math.floor(pixel / PIXELS) + 1) / PIXELS];
    let [sum, weights, nearest] = [0, 0, Infinity];
    for (const [a, b, share] of electrodes) {
      const squared = (a - x) ** 2 + (b - y) ** 2, weight = 1 / (squared + 0.03) ** 3;
      sum += weight * share;
      weights += weight;
      nearest = Math.min(nearest, squared);
    }
    if (nearest < REACH ** 2) image.data.set([...shade(sum / weights), 255], 4 * pixel);
  }
  ctx.putImageData(image, 0, 0);
  return ctx.canvas;
}
