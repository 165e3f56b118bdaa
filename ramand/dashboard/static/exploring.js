// Changing what is mapped: bands, ratios, Discover, a region as a reference, and saving it all.

import { byId, element, setText } from "./dom.js";
import { address, request } from "./server.js";
import { choose, state } from "./state.js";

const BUTTONS = /** @type {const} */ (["discover", "add-band", "add-ratio", "identify", "use-region"]);
let isBusy = false;
let listed = null;

byId("discover").onclick = () => {
  const count = byId("discover-count");
  if (count.reportValidity()) carryOut("Discovering…", "discover", { count: count.valueAsNumber || null });
};
byId("band-form").onsubmit = (event) => {
  event.preventDefault();
  addBand(byId("band-low").valueAsNumber, byId("band-high").valueAsNumber);
};
byId("add-ratio").onclick = () =>
  carryOut("Dividing…", "ratio", { numerator: byId("numerator").value, denominator: byId("denominator").value });
byId("step-back").onclick = () => carryOut("Undoing…", "step-back", {});
byId("identify").onclick = () => carryOut("Searching…", "region", { action: "identify", box: state.inspected?.box });
byId("use-region").onclick = () =>
  carryOut("Unmixing…", "region", { action: "reference", box: state.inspected?.box, name: byId("region-name").value });

export function addBand(low, high) {
  [byId("band-low").value, byId("band-high").value] = [low, high];
  return carryOut("Mapping the band…", "band", { low, high });
}

/** @type {Explore} */
async function carryOut(meanwhile, path, body) {
  if (isBusy) return;
  tell([meanwhile], false, true);
  const reply = await request(path, body);
  tell(reply.cause ? [`Refused: ${reply.cause}`] : (reply.lines ?? []), Boolean(reply.cause), false);
  if (reply.show) choose({ channel: reply.show, composite: false, trended: null });
}

function tell(lines, isTrouble, goesOn) {
  isBusy = goesOn;
  byId("outcome").replaceChildren(...lines.map((line) => element("p", isTrouble ? "trouble" : "", line)));
  drawExploring();
}

export function drawExploring() {
  const { layout, scan } = state;
  const isPossible = Boolean(layout.can_control && scan);
  for (const id of BUTTONS) byId(id).disabled = isBusy || !isPossible;
  byId("step-back").disabled = isBusy || !layout.can_undo;
  if (isPossible) byId("save-config").href = address("config.zip");
  setText("draft-note", layout.is_draft ? "Redrawn in the dashboard only. The daemon's results and alerts are unchanged." : "");
  const names = layout.channels.filter(({ role, levels }) => role !== "ratio" && role !== "removed" && !levels.length).map(({ name }) => name);
  byId("ratio-form").hidden = names.length < 2;
  if (listed === (listed = JSON.stringify(names))) return;
  [byId("denominator"), byId("numerator")].forEach((select, k) => {
    select.replaceChildren(...names.map((name) => new Option(name, name)));
    select.value = names.at(-1 - k);
  });
}
