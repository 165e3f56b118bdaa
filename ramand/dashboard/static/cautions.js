// What a reader must know before believing the picture: common flags, and what was assumed.

import { byId, element } from "./dom.js";
import { flagNames } from "./format.js";
import { state } from "./state.js";

const MOST = 0.5;
let drawnAs = "";

export function drawCautions() {
  const { layout, latest } = state;
  const lines = [flagCaution(layout), ...(latest.cautions ?? []), ...layout.notes].filter(Boolean);
  if (drawnAs === (drawnAs = JSON.stringify(lines))) return;
  byId("cautions").replaceChildren(...lines.map((line) => element("p", "", line)));
}

/** @param {Layout} layout */
function flagCaution(layout) {
  const counts = state.latest.flag_counts ?? [];
  const total = counts.reduce((sum, [, count]) => sum + count, 0);
  const flagged = (mask) => counts.reduce((sum, [flags, count]) => sum + (flags & mask ? count : 0), 0);
  if (flagged(layout.unsound) <= MOST * total) return "";
  const [bit, , why] = layout.flags.toSorted(([a], [b]) => flagged(b & layout.unsound) - flagged(a & layout.unsound))[0];
  const share = Math.round((100 * flagged(layout.unsound)) / total);
  return `${share}% of the spectra are flagged, most as ${flagNames(bit, layout)}. ${why}`;
}
