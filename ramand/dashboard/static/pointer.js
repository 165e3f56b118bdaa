// Pointing at the map: the tooltip, the cell picked, and where the probe is.

import { byId, element, percent, styled } from "./dom.js";
import { caveat, flagNames, measured, place } from "./format.js";
import { inspect } from "./inspector.js";
import { across, down, layers } from "./map.js";
import { state } from "./state.js";

const OFFSET_PX = 16;
const canvas = byId("map");
let hovering = null;
let picked = { scan: null, inspected: null, cell: -1 };

canvas.onpointermove = (event) => ((hovering = event), drawTooltip());
canvas.onpointerleave = () => ((hovering = null), drawTooltip());
canvas.onpointerup = (event) => {
  const seq = state.scan.cells.seq[cellAt(event)];
  if (event.button === 0 && seq >= 0) inspect(seq);
};

function cellAt({ clientX, clientY }) {
  const [box, { width, height }] = [canvas.getBoundingClientRect(), state.scan.grid];
  const index = (fraction, count) => Math.min(Math.max(Math.floor(fraction * count), 0), count - 1);
  return index((clientY - box.top) / box.height, height) * width + index((clientX - box.left) / box.width, width);
}

export function drawTooltip() {
  const [tooltip, { scan }] = [byId("tooltip"), state];
  tooltip.hidden = !(hovering && scan?.grid);
  if (tooltip.hidden) return;
  const cell = cellAt(hovering);
  const lines = scan.cells.seq[cell] < 0 ? [element("div", "", "Not visited")] : describe(cell);
  tooltip.replaceChildren(element("div", "note", place(scan.grid, ...scan.centre(cell))), ...lines);
  const left = Math.min(hovering.clientX + OFFSET_PX, innerWidth - tooltip.offsetWidth);
  styled(tooltip, { left: `${left}px`, top: `${hovering.clientY + OFFSET_PX}px` });
}

function describe(cell) {
  const { cells } = state.scan;
  const lines = layers().map(({ channel }) => {
    const reading = cells.reading(channel.name, cell);
    const value = element("strong", "", measured(reading, channel.unit));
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
  mark("probe", latest.health.state === "live" ? scan.newestCell : -1);
}

function mark(id, cell) {
  const { scan } = state;
  byId(id).hidden = cell < 0;
  if (cell < 0) return;
  const [x, y] = scan.centre(cell);
  styled(byId(id), { left: percent(across(scan.grid, x)), top: percent(down(scan.grid, y)) });
}
