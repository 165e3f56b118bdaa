// The buttons: take a dark, learn the background, undo either, download.

import { byId, setText } from "./dom.js";
import { address, request } from "./server.js";
import { state } from "./state.js";

const COMMANDS = {
  dark: {
    title: "Take a new dark?",
    advice: "Block the light first. The next frames replace the dark, which changes every result after them.",
  },
  learn: {
    title: "Learn the background?",
    advice: "Point the probe at background alone. The next frames replace its spectra, which changes every result after them.",
  },
  undo: {
    title: "Undo the last capture?",
    advice: "What it replaced comes back into force, which changes every result from now on.",
  },
};
const NAMES = /** @type {(keyof COMMANDS)[]} */ (Object.keys(COMMANDS));
let underWay = null;

for (const command of NAMES) byId(command).onclick = () => confirmFirst(command);
byId("capture-close").onclick = () => byId("capture").close();
// However the dialog is left, a capture must not wait unseen for the next sample.
byId("capture").onclose = () => isCapturing() && request("cancel", {});
addEventListener("pagehide", () => isCapturing() && navigator.sendBeacon(address("cancel")));

const isCapturing = () => underWay !== null && underWay !== "undo";

function confirmFirst(command) {
  const backgrounds = state.layout.channels.filter((each) => each.role === "background");
  setText("capture-title", COMMANDS[command].title);
  setText("capture-advice", COMMANDS[command].advice);
  byId("capture-component").replaceChildren(...backgrounds.map(({ name }) => new Option(name, name)));
  byId("capture-target").hidden = command !== "learn" || backgrounds.length < 2;
  byId("capture-frames").parentElement.hidden = command === "undo";
  const start = (force) => (command === "undo" || byId("capture-frames").reportValidity()) && carryOut(command, force);
  byId("capture-start").onclick = () => start(false);
  byId("capture-force").onclick = () => start(true);
  report("");
}

/** @param {"dark"|"learn"|"undo"} command @param {boolean} force */
async function carryOut(command, force) {
  const component = byId("capture-target").hidden ? null : byId("capture-component").value;
  underWay = command;
  report(isCapturing() ? "Taking frames…" : "Undoing…");
  const reply = await request(command, { frames: byId("capture-frames").valueAsNumber, component, force });
  underWay = null;
  if (reply.cause) report(`Refused: ${reply.cause}`, true);
  else if (reply.undone) report(`Done. No longer in force: ${reply.undone.file}`);
  else report(`Done. ${reply.note ?? ""} Saved as ${reply.file}`);
}

/** The dialog comes back if it was closed meanwhile, so that no outcome goes unseen. */
function report(text, isTrouble = false) {
  setText("capture-outcome", text).classList.toggle("trouble", isTrouble);
  setText("capture-close", isCapturing() ? "Cancel" : "Close");
  byId("capture-start").disabled = underWay !== null;
  byId("capture-force").hidden = !(isTrouble && text.endsWith("force it."));
  if (!byId("capture").open) byId("capture").showModal();
  drawActions();
}

export function drawActions() {
  const { layout, scan, latest } = state;
  const { undo, trouble } = latest.captures ?? {};
  for (const command of NAMES) byId(command).disabled = underWay !== null || !layout.can_control;
  byId("undo").disabled ||= !undo;
  setText("capture-trouble", trouble ?? "").hidden = !trouble;
  byId("instrument").hidden = !layout.is_live;
  byId("no-control").hidden = layout.can_control;
  if (!scan) return;
  byId("download").href = address("results.csv");
  byId("download-findings").href = address("findings.csv");
}
