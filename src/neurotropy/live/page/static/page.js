// The page of `monitor` and `view`: where the user is looking, and the requests that keep it filled.

import { clamp, clockText, element, setText } from "./drawing.js";
import { Scalp } from "./scalp.js";
import { GAINS, Traces } from "./traces.js";
import { Trends } from "./trends.js";

const SIGNS = { steady: "✓", alarm: "▲", lost: "✕", unknown: "?", baseline: "◔", plain: "○", annotation: "⚑" };
const MODES = { live: "Live", replay: "Replay", ended: "Ended", review: "Review" };
const SECONDS = [1, 2, 5, 10, 20, 30, 60];
const LEAST_LIVE_SPAN = 600; // seconds, so that a new session fills the lanes from the left
const PATIENCE = 5000; // milliseconds without an answer, after which nothing on the page is current
const $ = id => document.getElementById(id);

// The address holds the recording, the moment and the channel, so that any of them can be linked to.
const linked = new URLSearchParams(location.hash.slice(1));
const view = {
  recording: linked.get("recording") ?? "",
  at: Number.isFinite(parseFloat(linked.get("at"))) ? parseFloat(linked.get("at")) : null, // null follows the present
  channel: linked.get("channel") ?? "",
  span: null, // the seconds that the trends show; null is all
  left: null, // where they start; null keeps the end in sight
  mapped: "",
  band: 0,
  seconds: 10,
  gain: 0,
  cleaned: false,
};
const held = { state: null, trends: null, moment: null, cutOff: false };

const running = () => ["live", "replay"].includes(held.state.mode);
const choose = name => change({ channel: name === view.channel ? "" : name });
const trends = new Trends($("lanes"), { pick: time => go(time), pan, zoom, map: name => change({ mapped: name, band: 0 }) });
const traces = new Traces($("traces"), choose);
const scalp = new Scalp($("scalp"), choose);

/** The server is gone. The status says so, and it is no fault of the page. */
class Unanswered extends Error {}

async function get(path, query, signal) {
  const address = `api/${path}?${new URLSearchParams({ recording: view.recording, channel: view.channel, ...query })}`;
  const response = await fetch(address, { signal }).catch(() => Promise.reject(new Unanswered()));
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response.json();
}

/** Return a function that runs `work`, never twice at once, and once more if it was called meanwhile. */
function unqueued(work) {
  let [busy, again] = [false, false];
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    while (again) {
      again = false;
      await work().catch(error => error instanceof Unanswered || console.error(error));
    }
    busy = false;
  };
}

function bounds() {
  const { begin, now, baseline } = held.state;
  if (!running()) return [begin, Math.max(now, begin + 1)];
  const grown = 1.25 ** Math.ceil(Math.log(Math.max(now - begin, 1)) / Math.log(1.25)); // in steps, to keep the axis calm
  return [begin, begin + Math.max(LEAST_LIVE_SPAN, 2 * baseline, grown)];
}

function range() {
  const [first, last] = bounds();
  if (view.span === null || view.span >= last - first) return [first, last];
  const left = clamp(view.left ?? held.state.now - view.span, first, last - view.span);
  return [left, left + view.span];
}

const fetchTrends = unqueued(async () => {
  const [from, to] = range();
  held.trends = await get("trends", { from, to, points: trends.width });
  drawTrends();
  showMoment();
});

const fetchMoment = unqueued(async () => {
  if (view.at === null) return;
  held.moment = await get("moment", { at: view.at });
  showMoment();
});

const fetchTraces = unqueued(async () => {
  const { begin, now } = held.state, { at, seconds, cleaned, gain, channel } = view;
  // A link names the start of a value's window, so the signal before it would mislead.
  const before = at === parseFloat(linked.get("at")) ? 0 : seconds / 2;
  const from = Math.max(begin, Math.min(at === null ? now : at - before, now - seconds));
  const found = await get("traces", { from, seconds, points: Math.ceil(traces.width / 1.5), cleaned: +cleaned });
  const annotations = held.state.events.filter(event => event.kind === "annotation").map(event => [event.start, 0, event.text]);
  traces.draw({ traces: found, gain, channel, at, now, annotations });
  const unclean = cleaned && !found.cleaned && "Shown raw: there is no cleaned signal here yet.";
  setText($("trace-note"), found.fault || (!found.groups.length && "There is no signal to show.") || unclean || "Positive is up");
  setText($("gain").options[0], `Fit: ${traces.gain} µV a row`);
});

function drawTrends() {
  trends.draw({ state: held.state, trends: held.trends, range: range(), at: view.at });
}

/** Show the status, the readouts and the map. The status of a running monitor is always the present one. */
function showMoment() {
  const { state } = held, moment = (view.at !== null && held.moment) || state.latest;
  const shown = running() ? state.latest : moment;
  let { kind, headline, detail } = shown.status;
  if (held.cutOff) [kind, headline, detail] = ["lost", "Not connected", "neurotropy has stopped or does not answer. Nothing here is current."];
  else if (state.mode === "ended" && view.at === null) [kind, headline, detail] = ["plain", "The signal has ended", "Nothing is being watched. Click a moment to look back."];
  $("status").dataset.kind = kind;
  $("detail").title = detail;
  document.body.classList.toggle("cut-off", held.cutOff);
  document.title = `${SIGNS[kind]} ${headline} · ${state.name}`;
  const when = held.cutOff ? "Last heard at" : running() ? "Now" : `Of ${clockText(state.now)}, at`;
  Object.entries({ sign: SIGNS[kind], headline, detail, when, time: clockText(shown.at) }).forEach(([id, text]) => setText($(id), text));

  const lane = state.lanes.find(each => each.name === view.mapped), title = lane?.title ?? "Scalp";
  trends.read(moment, view.mapped, view.band);
  $("map").hidden = !lane || !Object.keys(state.places).length;
  if ($("map").hidden) return;
  const values = Object.entries(moment.readings[lane.name]?.channels ?? {}).map(([name, bands]) => [name, bands[view.band]]);
  setText($("map-title"), title);
  offer($("band"), lane.bands.map((band, place) => [place, band]), view.band);
  scalp.draw(state.places, Object.fromEntries(values), view.channel, title);
}

/** Fill a menu with [value, text], and hide it if there is no choice. An open menu is not disturbed. */
function offer(select, options, chosen) {
  const key = JSON.stringify(options);
  if (select.dataset.key !== key) select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  if (select.dataset.key !== key || select.dataset.chosen !== String(chosen)) select.value = chosen;
  Object.assign(select.dataset, { key, chosen });
  select.hidden = options.length < 2;
}

function showState() {
  const { name, mode, simulated, remark, recordings, channels, events, warnings } = held.state;
  Object.entries({ name, remark, mode: MODES[mode] }).forEach(([id, text]) => setText($(id), text));
  $("mode").dataset.mode = mode;
  $("simulated").hidden = !simulated;
  $("name").hidden = recordings.length > 1;
  offer($("recording"), recordings.map(each => [each, each]), name);
  offer($("channel"), [["", `Median of ${channels.length} channels`], ...channels.map(each => [each, each])], channels.includes(view.channel) ? view.channel : "");
  $("follow").hidden = !running() || (view.at === null && view.left === null);
  setText($("follow"), view.at === null ? "Back to now" : `Showing ${clockText(view.at)} · Back to now`);
  $("raw").setAttribute("aria-pressed", !view.cleaned);
  $("cleaned").setAttribute("aria-pressed", view.cleaned);

  const key = JSON.stringify([events, warnings, mode]);
  if ($("log").dataset.key === key) return;
  $("log").dataset.key = key;
  $("warnings").hidden = !warnings.length;
  setText($("warnings").firstChild, `${warnings.length} warning${warnings.length > 1 ? "s" : ""}`);
  $("warnings").lastChild.replaceChildren(...warnings.map(text => element("li", "", text)));
  $("events").replaceChildren(...(mode === "review" ? events : events.toReversed()).map(eventItem));
}

function eventItem({ kind, start, stop, text }) {
  const [item, button] = [element("li", kind), element("button")];
  const until = stop === null ? (running() ? ", still on" : " to the end") : stop - start >= 1 ? ` to ${clockText(stop)}` : "";
  button.append(element("span", "sign", SIGNS[kind]), element("span", "when", clockText(start) + until), element("span", "", text));
  button.onclick = () => go(start);
  item.append(button);
  return item;
}

function refresh() {
  const { state } = held;
  if (view.at === null && state.mode === "review") view.at = state.begin + Math.min(view.seconds, state.now - state.begin) / 2;
  if (!state.lanes.some(lane => lane.name === view.mapped)) view.mapped = state.lanes.find(lane => lane.mappable)?.name ?? "";
  showState();
  drawTrends();
  showMoment();
  [fetchTrends, fetchMoment, fetchTraces].forEach(fetchIt => fetchIt());
}

let [listening, addressing] = [new AbortController(), 0];

function change(changes) {
  if (!held.state) return;
  Object.assign(view, changes);
  if ("channel" in changes || "recording" in changes) listening.abort();
  clearTimeout(addressing);
  addressing = setTimeout(() => {
    const parts = Object.entries({ recording: view.recording, at: view.at?.toFixed(2), channel: view.channel }).filter(([, value]) => value);
    history.replaceState(null, "", `#${new URLSearchParams(parts)}`);
  }, 150);
  refresh();
}

/** Choose a moment, and bring it into sight. */
function go(time) {
  const at = clamp(time, held.state.begin, held.state.now - 0.01), [first, last] = range();
  change({ at, left: at >= first && at <= last ? first : at - (last - first) / 2 });
}

function pan(seconds) {
  if (view.span !== null) change({ left: range()[0] + seconds });
}

function zoom(factor, around) {
  const [first, last] = range(), [begin, end] = bounds(), span = Math.max(1, (last - first) * factor);
  const centre = around ?? (view.at === null ? null : clamp(view.at, first, last));
  if (span >= end - begin) change({ span: null, left: null });
  else change({ span, left: centre === null ? null : centre - ((centre - first) * span) / (last - first) });
}

function step(list, current, by) {
  return list[(list.indexOf(current) + by + list.length) % list.length];
}

const here = () => view.at ?? held.state.now;
const move = (event, by) => go(here() + by * (event.shiftKey ? (range()[1] - range()[0]) / 10 : Math.min(view.seconds, (range()[1] - range()[0]) / 2)));
const toEvent = found => found && go(found.start);
const mapNext = by => change({ mapped: step(held.state.lanes.filter(lane => lane.mappable).map(lane => lane.name), view.mapped, by) ?? "", band: 0 });
const follow = () => (held.state.mode === "review" ? go(held.state.now) : change({ at: null, left: null }));
const KEYS = {
  arrowleft: event => move(event, -1),
  arrowright: event => move(event, 1),
  arrowup: () => mapNext(-1),
  arrowdown: () => mapNext(1),
  "+": () => zoom(0.5),
  "=": () => zoom(0.5),
  "-": () => zoom(2),
  0: () => zoom(Infinity),
  n: () => toEvent(held.state.events.find(event => event.start > here() + 0.02)),
  p: () => toEvent(held.state.events.findLast(event => event.start < here() - 0.02)),
  home: () => go(held.state.begin),
  end: follow,
  l: follow,
  "[": () => change({ channel: step(["", ...held.state.channels], view.channel, -1) }),
  "]": () => change({ channel: step(["", ...held.state.channels], view.channel, 1) }),
  r: () => change({ cleaned: !view.cleaned }),
  "?": () => $("help").showModal(),
};

document.onkeydown = event => {
  const act = KEYS[event.key.toLowerCase()], commanded = (event.ctrlKey && !event.altKey) || event.metaKey;
  if (!act || !held.state || commanded || event.target.closest("select, dialog")) return;
  event.preventDefault();
  act(event);
};
Object.entries({ wider: "-", closer: "+", all: "0", follow: "l", keys: "?" }).forEach(([id, key]) => ($(id).onclick = KEYS[key]));
$("raw").onclick = () => change({ cleaned: false });
$("cleaned").onclick = () => change({ cleaned: true });
$("channel").onchange = event => change({ channel: event.target.value });
$("recording").onchange = event => change({ recording: event.target.value, at: null, span: null, left: null });
for (const id of ["band", "gain", "seconds"]) $(id).onchange = event => change({ [id]: +event.target.value });
offer($("gain"), [[0, "Fit"], ...GAINS.map(gain => [gain, `${gain} µV a row`])], view.gain);
offer($("seconds"), SECONDS.map(seconds => [seconds, `${seconds} s`]), view.seconds);
window.onhashchange = () => location.reload();
window.onresize = () => held.state && refresh();

// Ask for news, which the server holds back until there is some. A page that hears nothing says so.
for (let after = -1; ; ) {
  const asked = (listening = new AbortController()), timer = setTimeout(() => asked.abort("late"), held.state ? PATIENCE : 20 * PATIENCE);
  try {
    const state = await get("state", { after }, asked.signal), news = state.version !== after || held.cutOff;
    if (state.name !== held.state?.name) Object.assign(held, { trends: null, moment: null });
    Object.assign(held, { state, cutOff: false });
    after = state.version;
    if (news) refresh();
    else showMoment();
  } catch (error) {
    after = -1;
    if (error.status === 404 && view.recording) view.recording = "";
    else if (!asked.signal.aborted || asked.signal.reason === "late") {
      held.cutOff = true;
      if (held.state) showMoment();
      await new Promise(resolve => setTimeout(resolve, 1000));
    }
  }
  clearTimeout(timer);
}
