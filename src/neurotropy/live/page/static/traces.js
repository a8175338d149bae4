// The signal itself: one row for each channel, stacked in one uPlot.

import { FONT, HATCH, TIME_AXIS, colour, fillSpan, inside, onResize, quantiles, tag } from "./drawing.js";

const LEAST_ROW = 11; // pixels
export const GAINS = [5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];

export class Traces {
  constructor(container, choose) {
    Object.assign(this, { container, rows: [], scene: { traces: { from: 0, to: 10, groups: [] } }, fitted: null });
    const options = {
      width: 300,
      height: 100,
      padding: [4, 24, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: () => [this.scene.traces.from, this.scene.traces.to] },
        y: { range: () => [-this.rows.length + 0.2, 0.8] },
      },
      axes: [
        { ...TIME_AXIS, size: 20, gap: 3 },
        { stroke: colour.dim, font: FONT, size: 76, grid: { show: false }, ticks: { show: false }, splits: () => this.rows.map((_, i) => -i), values: () => this.rows.map(row => this.label(row)) },
      ],
      series: [{}, {}],
      hooks: { draw: [plot => inside(plot, () => this.paint(plot))] },
    };
    this.plot = new uPlot(options, [[0, 1], [null, null]], container);
    onResize(container, () => this.fit());
    container.onclick = event => {
      const row = this.rows[Math.round(-this.plot.posToVal(event.clientY - this.plot.over.getBoundingClientRect().top, "y"))];
      if (row) choose(row.name);
    };
  }

  get width() {
    return Math.max(100, this.container.clientWidth - 90);
  }

  label({ name }) {
    return (name === this.scene.channel ? "▸ " : "") + (name.length > 10 ? `${name.slice(0, 9)}…` : name);
  }

  fit() {
    const { clientWidth: width, clientHeight } = this.container, height = Math.max(clientHeight, this.rows.length * LEAST_ROW + 30);
    if (width !== this.plot.width || height !== this.plot.height) this.plot.setSize({ width, height });
  }

  /** `scene` has the `traces` fetched, the `gain` in µV between rows (0 to fit), the chosen `channel`, and marks. */
  draw(scene) {
    this.scene = scene;
    const eeg = scene.traces.groups.filter(group => group.kind === "eeg").flatMap(group => group.rows);
    // Among many rows a trace may run into its neighbours; of one or two it would leave the frame.
    const room = eeg.length > 2 ? 1 : 2;
    const [swing] = quantiles(eeg.map(row => room * spanOf(row, 0.02)).filter(Boolean), 0.5);
    // A gain that followed every second would hide a change of amplitude, so it moves only when far off.
    if (swing && !(swing < 2.5 * this.fitted && swing > this.fitted / 4)) this.fitted = GAINS.find(gain => gain >= 0.8 * swing) ?? GAINS.at(-1);
    this.gain = scene.gain || this.fitted || 50;
    this.rows = scene.traces.groups.flatMap(({ kind, names, rows, start, step }) =>
      rows.map((values, i) => ({ name: names[i], values, start, step, gain: kind === "eeg" ? this.gain : spanOf(values, 0) / 1.3 || 1 })),
    );
    this.fit();
    this.plot.setData([[scene.traces.from, scene.traces.to], [null, null]]);
  }

  paint(plot) {
    const { ctx, bbox } = plot, { channel, at, annotations = [], now } = this.scene, { from, to } = this.scene.traces;
    const pitch = plot.valToPos(-1, "y", true) - plot.valToPos(0, "y", true), perSecond = bbox.width / (to - from);
    this.rows.forEach(({ name, values, start, step, gain }, place) => {
      const level = plot.valToPos(-place, "y", true), left = bbox.left + (start - from) * perSecond;
      let lost = null;
      const hatch = time => {
        const top = (level - pitch / 2 - bbox.top) / bbox.height;
        if (lost < now) fillSpan(plot, lost, Math.min(time, now), HATCH, top, top + pitch / bbox.height);
        lost = null;
      };
      ctx.beginPath();
      values.forEach((value, i) => {
        if (value === null) return void (lost ??= start + i * step);
        ctx[i && lost === null ? "lineTo" : "moveTo"](left + i * step * perSecond, level - (value / gain) * pitch);
        if (lost !== null) hatch(start + i * step);
      });
      if (lost !== null && Math.min(to, now) - lost > 3 * step) hatch(to);
      ctx.strokeStyle = name === channel ? colour.line : channel ? "#8494a6" : "#c9d5e2";
      ctx.lineWidth = (name === channel ? 1.5 : 0.8) * devicePixelRatio;
      ctx.stroke();
    });
    for (const [start, , label] of annotations.filter(([start]) => start >= from && start <= Math.min(to, now))) {
      fillSpan(plot, start, start, "#e8eef599");
      tag(ctx, label.slice(0, 60), plot.valToPos(start, "x", true) + 4, bbox.top + 7 * devicePixelRatio);
    }
    if (at !== null && at !== undefined) fillSpan(plot, at, at, colour.ink);
  }
}

/** Return how far a row swings, leaving out a share at each end. */
function spanOf(values, share) {
  const [low, high] = quantiles(values, share, 1 - share);
  return high - low;
}
