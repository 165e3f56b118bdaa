// The trend: the whole run, on its true axis.

import { axis, line, plot, rem, themed } from "./charts.js";
import { FLAGGED, css, lineColour } from "./colours.js";
import { byId, element, press, setText, swatch } from "./dom.js";
import { titleOf } from "./format.js";
import { inspect } from "./inspector.js";
import { request } from "./server.js";
import { channel, channelNamed, choose, state, view } from "./state.js";

const [SHOWN_AT_FIRST, MOST_SHOWN, MOST_OFFERED] = [4, 8, 16];
const GAP = 0.05;
/** A long run takes a while to thin, and the dashboard's process has other work. */
const REST_PER_WORK = 3;
const target = byId("strip");
let [drawnAs, keyedAs, readyAtMs, isListening] = ["", "", 0, false];
let zoom = { run: null, span: null };

const offered = () => state.layout.channels.filter((each) => each.seen).slice(0, MOST_OFFERED);
const colourOf = (each) => lineColour(state.layout.channels.indexOf(each));

function shown() {
  const chosen = state.chosen.trended?.map(channelNamed).filter(Boolean);
  if (chosen?.length) return chosen;
  const others = view() === "trend" ? offered().filter(({ role }) => role !== "background") : [];
  return [...new Set([channel(), ...others])].filter(Boolean).slice(0, SHOWN_AT_FIRST);
}

/** @param {Channel[]} channels */
function drawKeys(channels) {
  const listed = [...new Set([...channels, ...offered()])];
  if (keyedAs === (keyedAs = JSON.stringify([channels, listed]))) return;
  const keys = listed.map((each) => {
    const button = element("button", "key", swatch(colourOf(each)), element("span", "name", titleOf(each)));
    const others = channels.includes(each) ? channels.filter((other) => other !== each) : [...channels, each];
    button.onclick = () => choose({ trended: others.slice(-MOST_SHOWN).map(({ name }) => name) });
    press(button, channels.includes(each));
    return button;
  });
  byId("trend-keys").replaceChildren(...keys);
}

export async function drawStrip() {
  const [{ scan, layout }, channels] = [state, shown()];
  if (!scan || !channels.length || !target.clientHeight || performance.now() < readyAtMs) return;
  if (zoom.run !== scan.run) zoom = { run: scan.run, span: null };
  drawKeys(channels);
  const key = JSON.stringify([scan.edition, scan.count, channels, zoom, target.clientWidth, target.clientHeight]);
  if (key === drawnAs) return;
  const beganMs = performance.now();
  readyAtMs = Infinity;
  const reply = await request("trend", { channels: channels.map(({ name }) => name), span: zoom.span });
  readyAtMs = performance.now() + REST_PER_WORK * (performance.now() - beganMs);
  if (reply.cause || !reply.series.length) return;
  drawnAs = key;
  setText("strip-title", channels.length > 1 ? "Trend" : titleOf(channels[0]));
  const panel = (k) => (k ? `y${k + 1}` : "y");
  const height = (1 + GAP) / channels.length;
  const yAxes = channels.map((_, k) => [
    panel(k).replace("y", "yaxis"),
    axis("", { fixedrange: true, nticks: 5, domain: [Math.max(1 + GAP - (k + 1) * height, 0), 1 - k * height] }),
  ]);
  const level = { color: themed("warn"), width: rem() / 12, dash: "dash" };
  const shapes = channels.flatMap(({ name }, k) =>
    layout.rules
      .filter((rule) => rule.watch === name)
      .map(({ above }) => ({ type: "line", xref: "paper", x0: 0, x1: 1, yref: panel(k), y0: above, y1: above, line: level })));
  const traces = reply.series.flatMap((series, k) => tracesOf(series, colourOf(channels[k]), panel(k)));
  await plot(target, traces, {
    xaxis: axis(reply.label, { zeroline: false, anchor: panel(channels.length - 1), ...(zoom.span && { range: [...zoom.span] }) }),
    ...Object.fromEntries(yAxes),
    hovermode: "x",
    shapes,
  });
  listen();
}

/** @param {Series} series @param {string} colour @param {string} yaxis */
function tracesOf({ x, value, stderr, seq, flags }, colour, yaxis) {
  const known = x.map((_, k) => k).filter((k) => value[k] !== null);
  const edge = (errors) => known.map((k) => value[k] + errors * (stderr[k] ?? 0));
  const along = known.map((k) => x[k]);
  const band = { fill: "toself", fillcolor: colour, opacity: 0.3, hoverinfo: "skip", yaxis };
  const flagged = known.filter((k) => flags[k] & state.layout.unsound);
  const marks = { mode: "markers", marker: { color: css(FLAGGED), size: 5 }, hoverinfo: "skip", yaxis };
  return [
    // Out along the top and back along the bottom.
    line([...along, ...along.toReversed()], [...edge(2), ...edge(-2).reverse()], "", 0, band),
    line(x, value, colour, 1.5, { customdata: seq, meta: "value", yaxis, ...(x.length < 50 && { mode: "lines+markers" }) }),
    ...(flagged.length ? [{ x: flagged.map((k) => x[k]), y: flagged.map((k) => value[k]), ...marks }] : []),
  ];
}

function listen() {
  if (isListening || !target.on) return;
  isListening = true;
  target.on("plotly_click", ({ points }) => inspect(points[0].customdata));
  target.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) zoom.span = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    else if (change["xaxis.autorange"]) zoom.span = null;
  });
}
