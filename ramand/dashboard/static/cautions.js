// What a reader must know before believing the picture: common flags, and what was assumed.

import { byId, element } from "./dom.js";
import { flagNames } from "./format.js";
import { state } from "./state.js";

const MOST = 0.5;
let drawnAs = "";

export function drawCautions() {
  const { scan, layout, latest } = state;
  const lines = [flagCaution(scan, layout), latest.trouble, ...layout.notes].filter(Boolean);
  if (drawnAs === (drawnAs = JSON.stringify(lines))) return;
  byId("cautions").replaceChildren(...lines.map((line) => element("p", "", line)));
}

/** @param {Scan} scan @param {Layout} layout */
function flagCaution(scan, layout) {
  const counts = [...(scan?.flagCounts ?? [])];
  const flagged = (mask) => counts.reduce((sum, [flags, count]) => sum + (flags & mask ? count : 0), 0);
  if (!scan || flagged(layout.unsound) <= MOST * scan.count) return "";
  const [bit, , why] = layout.flags.toSorted(([a], [b]) => flagged(b & layout.unsound) - flagged(a & layout.unsound))[0];
  const share = Math.round((100 * flagged(layout.unsound)) / scan.count);
  return `${share}% of the spectra are flagged, most as ${flagNames(bit, layout)}. ${why}`;
}
