// The strip chart: the newest readings against time.

import { axis, line, plot, rem, themed } from "./charts.js";
import { byId, setText } from "./dom.js";
import { titleOf } from "./format.js";
import { inspect } from "./inspector.js";
import { channel, state } from "./state.js";

const WINDOW_S = 30;
const LEAST_FRAMES = 100;
const INTERVALS = 240;
const target = byId("strip");
let drawnAs = "";
let isListening = false;

/** The slot of each interval's surest high frame: a mean would hide a small lesion. */
function peaks(scan, { value, stderr }) {
  const age = (back) => scan.recentTime[scan.slotBefore(0)] - scan.recentTime[scan.slotBefore(back)];
  let count = Math.min(LEAST_FRAMES, scan.recentCount);
  while (count < scan.recentCount && age(count) < WINDOW_S) count++;
  // Intervals keep to the same frames as the chart moves, or its peaks would flicker.
  const length = 2 ** Math.max(Math.round(Math.log2(count / INTERVALS)), 0);
  const height = (slot) => (Number.isNaN(value[slot]) ? -Infinity : value[slot] - 2 * (stderr[slot] || 0));
  const slots = [];
  for (let back = count - 1; back >= 0; back--) {
    const slot = scan.slotBefore(back);
    if (!slots.length || (scan.count - 1 - back) % length === 0) slots.push(slot);
    else if (height(slot) > height(slots.at(-1))) slots[slots.length - 1] = slot;
  }
  return slots;
}

export async function drawStrip() {
  const [{ scan, layout }, shown] = [state, channel()];
  const columns = scan?.recent.channels.get(shown?.name);
  const key = JSON.stringify([scan?.run, scan?.count, shown, target.clientWidth, target.clientHeight]);
  if (!columns || !target.clientHeight || key === drawnAs) return;
  drawnAs = key;
  setText("strip-title", titleOf(shown));
  const [slots, now] = [peaks(scan, columns), scan.recentTime[scan.slotBefore(0)]];
  const x = slots.map((slot) => scan.recentTime[slot] - now);
  const y = (errors) => slots.map((slot) => columns.value[slot] + errors * (columns.stderr[slot] || 0));
  // Out along the top and back along the bottom, pinched shut where there is no value.
  const band = [...y(1), ...y(-1).reverse()].map((value) => value || 0);
  const traces = [
    line([...x, ...x.toReversed()], band, "", 0, { fill: "toself", fillcolor: "rgba(79,214,200,0.25)", hoverinfo: "skip" }),
    line(x, y(0), themed("accent"), 1.5, { customdata: slots.map((slot) => scan.recent.seq[slot]) }),
  ];
  const level = { color: themed("warn"), width: rem() / 12, dash: "dash" };
  const shapes = layout.rules
    .filter((rule) => rule.watch === shown.name)
    .map(({ above }) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: above, y1: above, line: level }));
  await plot(target, traces, {
    xaxis: axis("Time before the newest frame (s)", { fixedrange: true, zeroline: false }),
    yaxis: axis("", { fixedrange: true, rangemode: "tozero", nticks: 5 }),
    hovermode: "x",
    shapes,
  });
  if (!isListening && target.on) {
    isListening = true;
    target.on("plotly_click", ({ points }) => inspect(points[0].customdata));
  }
}
