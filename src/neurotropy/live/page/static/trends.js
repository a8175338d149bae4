// The lanes: one uPlot each, on a shared time axis, with a readout at the left.

import { FONT, HATCH, TIME_AXIS, clamp, colour, element, fillSpan, inside, numberText, onResize, quantiles, setText, shade, write } from "./drawing.js";

const AXIS_WIDTH = 58;
const RIGHT_MARGIN = 24;
const NO_CELLS = { start: [], stop: [], mean: [], alarms: [], step: 1 };
const WHOLLY_LOST = ["gap", "unusable", "interference"];
const DOUBTFUL = 0.5; // the ignorance above which a model is said not to know

// aEEG is read on a scale that is linear to 10 µV and logarithmic from there to 100.
const semiLog = microvolts => (microvolts <= 10 ? microvolts / 10 : Math.log10(microvolts));

export class Trends {
  /** `actions` has pick(time), pan(seconds), zoom(factor, time) and map(laneName). */
  constructor(container, actions) {
    Object.assign(this, { container, actions, lanes: [], names: null });
  }

  get width() {
    return Math.max(100, this.container.clientWidth - 326);
  }

  /** `scene` has the board's `state`, the `trends` fetched, the `range` shown and the chosen moment `at`. */
  draw(scene) {
    const names = JSON.stringify(scene.state.lanes.map(lane => lane.name));
    if (names !== this.names) {
      this.lanes.forEach(lane => lane.destroy());
      const kinds = { line: LineLane, share: LineLane, bands: BandLane, intensity: BandLane, margins: MarginLane };
      this.lanes = [new AxisLane(this, {}, scene), ...scene.state.lanes.map(lane => new kinds[lane.look](this, lane, scene))];
      this.names = names;
    }
    this.lanes.forEach((lane, place) => lane.draw(scene, scene.state.lanes[place - 1] ?? {}));
  }

  read(moment, mapped, band) {
    this.lanes.slice(1).forEach(lane => lane.read(moment, mapped, band));
  }
}

class Lane {
  constructor(trends, lane, scene) {
    Object.assign(this, { lane, scene, cells: NO_CELLS, limits: [0, 1] });
    this.row = element("div", `lane ${this.shape}`);
    this.readout = element(lane.name ? "button" : "div", "readout");
    this.parts = { title: element("span", "title", lane.title ?? ""), note: element("span", "note"), value: element("span", "value") };
    this.readout.append(...Object.values(this.parts));
    this.readout.onclick = () => lane.name && trends.actions.map(lane.name);
    const frame = element("div", "plot");
    this.row.append(this.readout, frame);
    trends.container.append(this.row);
    const options = {
      width: 300,
      height: 40,
      padding: [0, RIGHT_MARGIN, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => this.scene.range }, y: { range: () => this.limits } },
      axes: [
        { ...TIME_AXIS, size: 0, values: () => [], ...this.timeAxis },
        { stroke: colour.dim, font: FONT, size: AXIS_WIDTH, gap: 4, grid: { show: false }, ticks: { show: false }, splits: () => this.ticks().map(([at]) => at), values: () => this.ticks().map(([, text]) => text) },
      ],
      series: [{}, ...this.series],
      bands: this.fills,
      hooks: { drawAxes: [plot => inside(plot, () => this.under(plot))], draw: [plot => inside(plot, () => this.over(plot))] },
    };
    this.plot = new uPlot(options, this.data(), frame);
    this.observer = onResize(frame, size => this.plot.setSize(size));
    listen(this.plot, frame, trends);
  }

  get shape() { return ""; }
  get timeAxis() { return {}; }
  get series() { return [{}]; }
  get fills() { return []; }
  data() { return [this.scene.range, [null, null]]; }
  ticks() { return []; }
  under() {}

  draw(scene, lane) {
    Object.assign(this, { scene, lane, cells: scene.trends?.lanes[lane.name] ?? NO_CELLS });
    this.plot.setData(this.data());
  }

  destroy() {
    this.observer.disconnect();
    this.plot.destroy();
    this.row.remove();
  }

  over(plot) {
    const { trends, state, at } = this.scene;
    for (const loss of WHOLLY_LOST) trends?.losses[loss].forEach(([start, stop]) => fillSpan(plot, start, stop, HATCH));
    for (const [start, stop] of this.cells.alarms) {
      if (!this.namesBand) fillSpan(plot, start, stop ?? state.now, "#ff816024"); // a tint would falsify a colour scale
      fillSpan(plot, start, stop ?? state.now, colour.alarm, 0, (3 * devicePixelRatio) / plot.bbox.height);
    }
    if (trends?.annotations.length <= 40) trends.annotations.forEach(([start]) => fillSpan(plot, start, start, "#e8eef555"));
    if (at !== null) this.mark(plot, at);
  }

  mark(plot, time) {
    const { ctx, bbox } = plot;
    ctx.fillStyle = colour.ink;
    ctx.fillRect(plot.valToPos(time, "x", true) - devicePixelRatio, bbox.top, 2 * devicePixelRatio, bbox.height);
  }

  read(moment, mapped, band) {
    const { name, title, unit, bands, window, delay } = this.lane, reading = moment.readings[name];
    const alarmed = moment.status.alarmed.includes(name), place = name === mapped ? band : this.notable(reading);
    const distance = reading?.distance[place] ?? null, words = [alarmed ? "ALARM" : unit];
    if (distance !== null && !this.cells.channel) {
      const far = Math.abs(distance), arrow = far < 1 ? "" : distance > 0 ? "↑ " : "↓ ";
      words.push(far < 1 ? "at baseline" : `${arrow}${far < 100 ? far.toFixed(1) : ">99"} SD`);
    }
    if (this.scene.state.baseline && !this.lane.centre && !unit.startsWith("model")) words.push("not watched");
    if (this.namesBand && distance !== null && !this.cells.channel) words[0] = alarmed ? "▲" : ""; // for want of room
    if (this.namesBand) words.unshift(bands[place]);
    if (this.cells.channel) words.unshift(this.cells.channel);
    const value = this.valueText(reading, place, moment);
    setText(this.parts.value, value);
    setText(this.parts.note, words.filter(Boolean).join(" · "));
    this.parts.value.classList.toggle("small", value.length > 5);
    this.row.classList.toggle("alarmed", alarmed);
    this.readout.setAttribute("aria-pressed", name === mapped);
    this.readout.title = `${title}, from windows of ${+window.toFixed(2)} s` + (delay ? `, each due ${+delay.toFixed(1)} s after its end` : "");
  }

  /** The band to read out: the one farthest from its baseline, or else the largest. */
  notable(reading) {
    if (!reading) return 0;
    const sizes = reading.distance.some(far => far !== null) ? reading.distance.map(Math.abs) : reading.value.map(Number);
    return sizes.indexOf(Math.max(...sizes));
  }

  valueText(reading, place, moment) {
    const unsure = moment.readings.ignorance?.value[0] > DOUBTFUL && this.lane.name.startsWith("probability_");
    return unsure ? "not known" : numberText(reading?.value[place]);
  }

  /** Turn cells into points: steps where they are wide, a line where they are narrow, and a break where one is missing. */
  points(columns) {
    const { start, stop, step } = this.cells, [first, last] = this.scene.range;
    const wide = (step / (last - first)) * (this.plot?.width ?? 0) > 24, times = [], rows = columns.map(() => []);
    const add = (time, cell) => {
      times.push(time);
      rows.forEach((row, i) => row.push(cell < 0 ? null : columns[i][cell]));
    };
    start.forEach((begins, cell) => {
      const broken = cell === 0 || begins - stop[cell - 1] > Math.max(step * 0.99, (last - first) / 1000);
      if (broken && cell) add((stop[cell - 1] + begins) / 2, -1);
      if (wide || broken) add(begins, cell);
      add(wide ? stop[cell] - 1e-6 : (begins + stop[cell]) / 2, cell);
    });
    return times.length ? [times, ...rows] : [this.scene.range, ...rows.map(() => [null, null])];
  }
}

/** The time axis, with the baseline, the annotations and the state of the signal. */
class AxisLane extends Lane {
  get shape() { return "axis"; }
  get timeAxis() { return { side: 0, size: 19, gap: 2, values: TIME_AXIS.values }; }

  over(plot) {
    const { trends, state, at } = this.scene, { ctx, bbox } = plot, middle = bbox.top + bbox.height / 2;
    const x = time => Math.max(bbox.left, plot.valToPos(time, "x", true));
    if (state.baseline) {
      const stop = state.begin + state.baseline;
      fillSpan(plot, state.begin, stop, "#7d96b844", 0.1, 0.9);
      if (x(stop) - x(state.begin) > 58 * devicePixelRatio) write(ctx, "Baseline", x(state.begin) + 5, middle, colour.ink);
    }
    trends?.losses["some channels"].forEach(([start, stop]) => fillSpan(plot, start, stop, colour.lost, 0.86, 1));
    for (const loss of WHOLLY_LOST) trends?.losses[loss].forEach(([start, stop]) => fillSpan(plot, start, stop, HATCH));
    let free = 0;
    for (const [start, duration, label] of trends?.annotations ?? []) {
      fillSpan(plot, start, start, colour.ink, 0.15, 1);
      fillSpan(plot, start, start + duration, "#e8eef518", 0.1, 0.9);
      if (x(start) < free) continue;
      const text = label.length > 28 ? `${label.slice(0, 27)}…` : label;
      write(ctx, text, x(start) + 5, middle, colour.ink);
      free = x(start) + ctx.measureText(text).width + 12;
    }
    if (at !== null) this.mark(plot, at);
  }
}

class LineLane extends Lane {
  get series() {
    const none = { width: 0, stroke: "transparent", points: { show: false } };
    return [none, none, { stroke: colour.line, width: 1.5, points: { show: false } }];
  }

  get fills() { return [{ series: [1, 2], fill: "#6cd0ee40" }]; }

  /** The range in which the median over channels raises no alarm. */
  get usual() {
    const [centre, reach] = [this.lane.centre?.[0], this.lane.reach?.[0]];
    return reach && !this.cells.channel ? [centre - reach, centre + reach] : null;
  }

  data() {
    const { high, low, mean } = this.cells, data = this.points([high?.[0] ?? [], low?.[0] ?? [], mean[0] ?? []]);
    const [least, most] = quantiles([...data[1], ...data[2], ...(this.usual ?? [])], 0, 1);
    this.extent = this.lane.look === "share" ? [0, 1] : least === undefined ? null : [least, most];
    const [bottom, top] = this.extent ?? [0, 1], margin = 0.22 * (top - bottom) || 0.05 * Math.abs(top) || 1;
    this.limits = [bottom - margin, top + margin];
    return data;
  }

  ticks() {
    const [low, high] = this.extent ?? [], close = numberText(low) === numberText(high) && low !== high;
    return [...new Set(this.extent ?? [])].map(value => [value, close ? value.toPrecision(4) : numberText(value)]);
  }

  under(plot) {
    if (!this.usual) return;
    const { ctx, bbox } = plot, [bottom, top] = this.usual.map(value => plot.valToPos(value, "y", true));
    ctx.fillStyle = "#7d96b81f";
    ctx.fillRect(bbox.left, top, bbox.width, bottom - top);
    Object.assign(ctx, { strokeStyle: "#7d96b899", lineWidth: devicePixelRatio });
    ctx.setLineDash([3 * devicePixelRatio, 4 * devicePixelRatio]);
    ctx.strokeRect(bbox.left - 9, Math.round(top) + 0.5, bbox.width + 18, Math.round(bottom - top));
  }
}

/** A row of colour for each band. */
class BandLane extends Lane {
  get shape() { return "tall"; }
  get namesBand() { return true; }

  data() {
    this.limits = [0, this.lane.bands.length];
    return super.data();
  }

  ticks() {
    const { bands } = this.lane, inset = bands.length > 6 ? 1 : 0;
    const short = band => band.replace(/^([\d.]+)-([\d.]+) ?Hz$/, (_, low, high) => `${Math.round((+low + +high) / 2)} Hz`).slice(0, 9);
    return [...new Set([inset, bands.length >> 1, bands.length - 1 - inset])].map(place => [place + 0.5, short(bands[place])]);
  }

  under(plot) {
    const { ctx, bbox } = plot, { start, stop, mean } = this.cells;
    const scale = this.lane.look === "intensity" ? Math.log : Number;
    const [least, most] = quantiles(mean.flat().filter(value => value !== null).map(scale), 0.02, 0.995);
    const shades = Array.from({ length: 64 }, (_, i) => `rgb(${shade(i / 63)})`);
    const x = time => Math.round(clamp(plot.valToPos(time, "x", true), 0, bbox.left + bbox.width));
    mean.forEach((values, band) => {
      const [bottom, top] = [band, band + 1].map(edge => Math.round(plot.valToPos(edge, "y", true)));
      values.forEach((value, cell) => {
        if (value === null) return;
        ctx.fillStyle = shades[clamp(Math.round((63 * (scale(value) - least)) / (most - least)) || 0, 0, 63)];
        ctx.fillRect(x(start[cell]), top, Math.max(1, x(stop[cell]) - x(start[cell])), bottom - top);
      });
    });
    this.ends = least === undefined ? null : [least, most].map(value => numberText(scale === Number ? value : Math.exp(value)));
  }

  over(plot) {
    super.over(plot);
    if (!this.ends) return;
    const { ctx, bbox } = plot, unit = devicePixelRatio, [low, high] = this.ends, y = bbox.top + 11 * unit;
    write(ctx, "", 0, 0, colour.ink);
    const left = bbox.left + 7 * unit, ramp = left + ctx.measureText(low).width + 4 * unit, text = `${high} ${this.lane.unit}`;
    ctx.fillStyle = "#0c1117d0";
    ctx.fillRect(left - 4 * unit, y - 8 * unit, ramp - left + 44 * unit + ctx.measureText(text).width, 15 * unit);
    for (let i = 0; i < 32; i++) {
      ctx.fillStyle = `rgb(${shade(i / 31)})`;
      ctx.fillRect(ramp + i * unit, y - 4 * unit, unit + 1, 7 * unit);
    }
    write(ctx, low, left, y, colour.ink);
    write(ctx, text, ramp + 36 * unit, y, colour.ink);
  }
}

/** aEEG: the band between its lower and upper margins. */
class MarginLane extends Lane {
  get shape() { return "tall"; }
  get series() { return Array(2).fill({ stroke: colour.line, width: 1, points: { show: false } }); }
  get fills() { return [{ series: [1, 2], fill: "#6cd0ee70" }]; }
  ticks() { return [5, 10, 50].map(microvolts => [semiLog(microvolts), `${microvolts} µV`]); }

  data() {
    this.limits = [0, 2.05];
    const { mean } = this.cells, scaled = row => (row ?? []).map(value => (value === null ? null : semiLog(value)));
    return this.points([scaled(mean.at(-1)), scaled(mean[0])]);
  }

  under(plot) {
    plot.ctx.fillStyle = "#ffffff22";
    for (const [at] of this.ticks()) plot.ctx.fillRect(plot.bbox.left, Math.round(plot.valToPos(at, "y", true)), plot.bbox.width, 1);
  }

  valueText(reading) {
    const whole = value => (value === null ? "–" : value.toFixed(0));
    return reading ? `${whole(reading.value[0])}–${whole(reading.value.at(-1))}` : "–";
  }
}

/** A click picks a moment, a drag pans, and the wheel zooms unless the lanes need it to scroll. */
function listen(plot, frame, { actions, container }) {
  const timeAt = event => plot.posToVal(event.clientX - plot.over.getBoundingClientRect().left, "x");
  let held = null;
  frame.onpointerdown = event => {
    held = { x: event.clientX, moved: false };
    frame.setPointerCapture(event.pointerId);
  };
  frame.onpointermove = event => {
    if (!held || (!held.moved && Math.abs(event.clientX - held.x) < 4)) return;
    actions.pan(plot.posToVal(held.x, "x") - plot.posToVal(event.clientX, "x"));
    held = { x: event.clientX, moved: true };
  };
  frame.onpointerup = event => {
    if (held && !held.moved) actions.pick(timeAt(event));
    held = null;
  };
  frame.onpointercancel = () => (held = null);
  frame.onwheel = event => {
    if (container.scrollHeight > container.clientHeight + 2 && !event.ctrlKey) return;
    event.preventDefault();
    actions.zoom(event.deltaY > 0 ? 1.4 : 1 / 1.4, timeAt(event));
  };
}
