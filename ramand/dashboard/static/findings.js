// Findings, as a list and as outlines on the map.

import { byId, element, percent, setText, styled } from "./dom.js";
import { measured, place, short, whole, withUnit } from "./format.js";
import { inspect } from "./inspector.js";
import { across, down } from "./map.js";
import { channel, channelNamed, choose, isComposite, state } from "./state.js";

/** Rows are kept while a finding grows, since one replaced under the pointer loses its click. */
let rows = new Map();
let drawnFrom = [];

export function drawFindings() {
  const { findings, scan, layout } = state;
  const from = [findings, scan, layout, channel(), isComposite()];
  if (from.every((each, k) => each === drawnFrom[k])) return;
  drawnFrom = from;
  const shown = findings.newest.toReversed();
  const more = shown.length < findings.count ? `, newest ${shown.length} shown` : "";
  setText("findings-title", findings.count ? `Findings (${whole(findings.count)}${more})` : "Findings");
  rows = new Map(shown.map((finding) => [finding.id, filled(rows.get(finding.id) ?? emptyRow(), finding)]));
  const [list, made] = [byId("findings"), [...rows.values()]];
  if (!made.length) list.replaceChildren(element("p", "empty", layout.rules.length ? "None so far" : "No alerts are configured"));
  else if (made.length !== list.children.length || made.some((row, k) => row !== list.children[k])) list.replaceChildren(...made);
  byId("outlines").replaceChildren(...(scan?.grid ? shown.flatMap(outlines) : []));
}

function emptyRow() {
  return element("button", "finding", element("b"), element("span", "name"), element("strong"), element("span", "note"));
}

/** @param {HTMLElement} row @param {Finding} finding */
function filled(row, finding) {
  const reading = measured({ value: finding.peak, stderr: finding.peak_stderr }, channelNamed(finding.watch));
  const peak = Number.isFinite(finding.peak_stderr) ? reading : `> ${short(finding.peak)}`;
  for (const [k, text] of [`${finding.id}`, finding.alert, peak, whereabouts(finding)].entries()) row.children[k].textContent = text;
  row.onclick = () => {
    choose({ channel: finding.watch });
    inspect(finding.peak_seq);
  };
  return row;
}

/** @param {Finding} finding */
function whereabouts({ x, y, size_x: sizeX, size_y: sizeY, frames, time }) {
  const grid = state.scan?.grid;
  const count = `${whole(frames)} frame${frames === 1 ? "" : "s"}`;
  if (x === null || y === null) return `${new Date(1000 * time).toLocaleTimeString()} · ${count}`;
  const size = withUnit(`${short(sizeX)}${grid?.wraps ? "°" : ""} × ${short(sizeY)}`, grid?.unit);
  return `${place(grid && { ...grid, by_position: true }, x, y)} · ${size} · ${count}`;
}

/** @param {Finding} finding */
function outlines(finding) {
  const { grid, cells } = state.scan;
  let { x, y, size_x: sizeX, size_y: sizeY } = finding;
  if (sizeX === null || !grid.by_position || grid.is_section) {
    // The map is not in the finding's units, so only its peak can be placed.
    const cell = cells.seq.indexOf(finding.peak_seq);
    if (cell < 0) return [];
    [x, y, sizeX, sizeY] = [...state.scan.centre(cell), grid.dx, grid.dy];
  }
  const [left, width] = [across(grid, x), sizeX / grid.dx / grid.width];
  const box = { top: percent(down(grid, y)), width: percent(width), height: percent(sizeY / grid.dy / grid.height) };
  const kind = isComposite() || finding.watch === channel()?.name ? "outline" : "outline other";
  // One that lies across the seam of the unrolled wall shows on both sides.
  return (grid.wraps ? [left - 1, left, left + 1] : [left])
    .filter((centre) => centre + width / 2 > 0 && centre - width / 2 < 1)
    .map((centre) => {
      const label = element("b", centre > 0.5 ? "leftward" : "", `${finding.id}`);
      return styled(element("div", kind, label), { ...box, left: percent(centre) });
    });
}
