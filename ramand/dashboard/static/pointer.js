// Pointing at the map, by hand or by key: the tooltip, the cell picked, a region, and the probe.

import { byId, element, percent, press, setText, styled } from "./dom.js";
import { caveat, flagNames, measured, place } from "./format.js";
import { inspect, inspectRegion } from "./inspector.js";
import { layers } from "./map.js";
import { state } from "./state.js";
import { bringIntoView, panBy, zoomBy } from "./viewport.js";

const OFFSET_PX = 16;
const DRAG_PX = 5;
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0 };
const canvas = byId("map");
let hovering = null;
let drag = null;
/** The keyboard's column and row, and where a region that is being drawn began and has got to. */
let [cursor, drawing] = [null, null];
let picked = { scan: null, inspected: null, cell: -1 };

for (const button of byId("tools").children) {
  button.onclick = () => {
    for (const each of byId("tools").children) press(each, each === button);
  };
}

canvas.onpointerdown = (event) => {
  const isPan = event.button === 1 || event.shiftKey || byId("pan").ariaPressed === "true";
  if (event.button > 1) return;
  drag = { first: event, last: event, from: placeAt(event), isPan, hasMoved: false };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  hovering = event;
  if (drag) {
    drag.hasMoved ||= Math.hypot(event.clientX - drag.first.clientX, event.clientY - drag.first.clientY) > DRAG_PX;
    if (drag.hasMoved && drag.isPan) panBy(event.clientX - drag.last.clientX, event.clientY - drag.last.clientY);
    else if (drag.hasMoved) drawing = [drag.from, placeAt(event)];
    drag.last = event;
    drawMarkers();
  }
  drawTooltip();
};
canvas.onpointerup = (event) => {
  if (drag && (drawing || !drag.hasMoved)) pick(placeAt(event));
  drag = null;
};
canvas.onpointercancel = () => (drag = drawing = null);
canvas.onpointerleave = () => ((hovering = null), drawTooltip());
canvas.onwheel = (event) => {
  event.preventDefault();
  zoomBy(1.2 ** -Math.sign(event.deltaY), fractionsAt(event));
};
canvas.onblur = () => ((cursor = drawing = null), drawMarkers(), drawTooltip());
canvas.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in { ...STEPS, ...ZOOMS, Enter: 1, Escape: 1 })) return;
  event.preventDefault();
  const { width, height } = state.scan.grid;
  const before = cursor ?? [width >> 1, height >> 1];
  cursor = [width, height].map((count, k) => within(before[k] + (STEPS[event.key]?.[k] ?? 0), count));
  const point = [(cursor[0] + 0.5) / width, (cursor[1] + 0.5) / height];
  if (event.key in STEPS) drawing = event.shiftKey ? [drawing?.[0] ?? before, cursor] : null;
  if (event.key in ZOOMS) zoomBy(ZOOMS[event.key], point);
  if (event.key === "Enter") pick(cursor);
  if (event.key === "Escape") ((drawing = null), byId("close-inspector").click());
  hovering = null;
  bringIntoView(...point);
  drawMarkers();
  drawTooltip();
  // biome-ignore lint/performance/useDomNodeTextContent: textContent would run the lines together
  setText("spoken", byId("tooltip").innerText);
};

const within = (index, count) => Math.min(Math.max(index, 0), count - 1);
const cellOf = ([column, row]) => row * state.scan.grid.width + column;
/** @type {(corners: number[][]) => Box} */
const boxOf = ([from, to]) => ({ columns: [from[0], to[0]], rows: [from[1], to[1]], layer: state.scan.layer });

function fractionsAt({ clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  return [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
}

function placeAt(event) {
  const counts = [state.scan.grid.width, state.scan.grid.height];
  return fractionsAt(event).map((fraction, k) => within(Math.floor(fraction * counts[k]), counts[k]));
}

function pick(at) {
  const [seq, box] = [state.scan.cells.seq[cellOf(at)], drawing && boxOf(drawing)];
  drawing = null;
  if (box) inspectRegion(box);
  else if (seq >= 0) inspect(seq);
}

export function drawTooltip() {
  const [tooltip, { scan }] = [byId("tooltip"), state];
  tooltip.hidden = !((hovering || cursor) && scan?.grid);
  if (tooltip.hidden) return;
  const cell = cellOf(hovering ? placeAt(hovering) : cursor);
  const lines = scan.cells.seq[cell] >= 0 ? describe(cell) : [element("div", "", "Not visited")];
  tooltip.replaceChildren(element("div", "note", place(scan.grid, ...scan.centre(cell))), ...lines);
  const { right, bottom } = byId("cursor").getBoundingClientRect();
  const [x, y] = hovering ? [hovering.clientX, hovering.clientY] : [right, bottom];
  styled(tooltip, { left: `${Math.min(x + OFFSET_PX, innerWidth - tooltip.offsetWidth)}px`, top: `${y + OFFSET_PX}px` });
}

function describe(cell) {
  const { cells } = state.scan;
  const lines = layers().map(({ channel }) => {
    const reading = cells.reading(channel.name, cell);
    const value = element("strong", "", measured(reading, channel));
    return element("div", "", `${channel.name} `, value, element("div", "note", caveat(reading, channel)));
  });
  return [...lines, element("div", "trouble", flagNames(cells.flags[cell], state.layout))];
}

export function drawMarkers() {
  const { scan, inspected, latest } = state;
  if (!scan?.grid) return;
  if (picked.scan !== scan || picked.inspected !== inspected || (inspected && picked.cell < 0)) {
    picked = { scan, inspected, cell: inspected ? scan.cells.seq.indexOf(inspected.seq) : -1 };
  }
  mark("picked", picked.cell);
  mark("probe", latest.health.state === "live" ? (latest.probe ?? -1) : -1);
  outline("cursor", cursor && boxOf([cursor, cursor]));
  outline("region", drawing ? boxOf(drawing) : inspected?.box?.layer === scan.layer && inspected.box);
}

function mark(id, cell) {
  const { width, height } = state.scan.grid;
  byId(id).hidden = cell < 0;
  styled(byId(id), { left: percent(((cell % width) + 0.5) / width), top: percent((Math.floor(cell / width) + 0.5) / height) });
}

/** @param {string} id @param {Box} box */
function outline(id, box) {
  byId(id).hidden = !box;
  if (!box) return;
  const { width, height } = state.scan.grid;
  const side = (ends, count) => [Math.min(...ends), Math.abs(ends[1] - ends[0]) + 1].map((cells) => percent(cells / count));
  const [[left, wide], [top, tall]] = [side(box.columns, width), side(box.rows, height)];
  styled(byId(id), { left, top, width: wide, height: tall });
}
