// What the trends, the traces and the scalp map share: colours, numbers, times and hatching.

const style = getComputedStyle(document.documentElement);
export const colour = Object.fromEntries(
  ["panel", "rule", "ink", "dim", "line", "usual", "alarm", "lost"].map(name => [name, style.getPropertyValue(`--${name}`).trim()]),
);
export const FONT = `11px ${style.fontFamily}`;

/** Make an element. Its content is always set as text, because labels come from users' files. */
export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function clamp(value, least, most) {
  return Math.max(least, Math.min(most, value));
}

export function clockText(seconds, decimals = 0) {
  const scale = 10 ** decimals, ticks = Math.floor(Math.max(seconds, 0) * scale + 1e-6), whole = Math.floor(ticks / scale);
  const two = number => String(number).padStart(2, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const text = hours ? `${hours}:${two(minutes)}:${two(whole % 60)}` : `${minutes}:${two(whole % 60)}`;
  return decimals ? `${text}.${String(ticks % scale).padStart(decimals, "0")}` : text;
}

export function numberText(value) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size >= 1e5 || (size && size < 1e-3)) return value.toExponential(1);
  return value.toFixed(size >= 20 ? 0 : size >= 3 ? 1 : size >= 1 || !size ? 2 : 3);
}

export const TIME_AXIS = {
  stroke: colour.dim,
  font: FONT,
  space: 70,
  incrs: [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800],
  values: (_, ticks, __, ___, step) => ticks.map(tick => (tick < 0 ? "" : clockText(tick + 1e-4, step < 1 ? 1 : 0))),
  grid: { stroke: "#ffffff10", width: 1 },
  ticks: { show: false },
};

// Viridis, whose lightness rises evenly, so that it reads the same without colour vision.
const STOPS = [[68, 1, 84], [70, 50, 127], [54, 92, 141], [39, 127, 142], [31, 161, 135], [74, 194, 109], [159, 218, 58], [253, 231, 37]];

/** Return [red, green, blue] for a share from 0 to 1. */
export function shade(share) {
  const place = clamp(share, 0, 1) * (STOPS.length - 1), low = Math.min(Math.floor(place), STOPS.length - 2);
  return STOPS[low].map((from, i) => Math.round(from + (STOPS[low + 1][i] - from) * (place - low)));
}

/** Return the values that so many shares of the defined ones lie under. */
export function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values.filter(value => value !== null && Number.isFinite(value))).sort();
  return shares.map(share => sorted[Math.round(share * (sorted.length - 1))]);
}

/** Fill a span of time in a plot, from one share of its height to another. A brief span stays visible. */
export function fillSpan(plot, start, stop, fill, top = 0, bottom = 1) {
  const { ctx, bbox } = plot;
  const [left, right] = [start, stop].map(time => clamp(plot.valToPos(time, "x", true), bbox.left - 9, bbox.left + bbox.width + 9));
  ctx.fillStyle = fill;
  ctx.fillRect(left, bbox.top + top * bbox.height, Math.max(right - left, devicePixelRatio), (bottom - top) * bbox.height);
}

/** Run a drawing step inside the plot's frame, and leave the canvas as it was. */
export function inside(plot, draw) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx, bbox);
  ctx.restore();
}

export function write(ctx, text, x, y, fill, align = "left") {
  ctx.font = FONT.replace("11px", `${11 * devicePixelRatio}px`);
  Object.assign(ctx, { fillStyle: fill, textAlign: align, textBaseline: "middle" });
  ctx.fillText(text, x, y);
}

/** Write on a patch of the panel's colour, so that it can be read over a trace. */
export function tag(ctx, text, x, y) {
  write(ctx, text, x, y, colour.panel);
  ctx.fillRect(x - 2, y - 7 * devicePixelRatio, ctx.measureText(text).width + 4, 14 * devicePixelRatio);
  write(ctx, text, x, y, colour.ink);
}

export const HATCH = (() => {
  const size = Math.round(6 * devicePixelRatio);
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size }).getContext("2d");
  tile.fillStyle = "#b9a8ee22";
  tile.fillRect(0, 0, size, size);
  tile.strokeStyle = "#b9a8ee99";
  tile.moveTo(0, size);
  tile.lineTo(size, 0);
  tile.stroke();
  return tile.createPattern(tile.canvas, "repeat");
})();

/** Call `resize` with the element's size now, and whenever that changes. */
export function onResize(node, resize) {
  const observer = new ResizeObserver(() => node.clientWidth && resize({ width: node.clientWidth, height: node.clientHeight }));
  observer.observe(node);
  return observer;
}
