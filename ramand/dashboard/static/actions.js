// The buttons: take a dark, learn the background, download.

import { byId, setText } from "./dom.js";
import { address, request } from "./server.js";
import { state } from "./state.js";

const CAPTURES = {
  dark: {
    title: "Take a new dark?",
    advice: "Block the light first. The next frames replace the dark, which changes every result after them.",
  },
  learn: {
    title: "Learn the background?",
    advice: "Point the probe at background alone. The next frames replace its spectra, which changes every result after them.",
  },
};
let isCapturing = false;

for (const command of Object.keys(CAPTURES)) byId(command).onclick = () => confirmFirst(command);
byId("capture-close").onclick = () => byId("capture").close();

function confirmFirst(command) {
  const backgrounds = state.layout.channels.filter((each) => each.role === "background");
  setText("capture-title", CAPTURES[command].title);
  setText("capture-advice", CAPTURES[command].advice);
  byId("capture-component").replaceChildren(...backgrounds.map(({ name }) => new Option(name, name)));
  byId("capture-target").hidden = command !== "learn" || backgrounds.length < 2;
  byId("capture-start").onclick = () => byId("capture-frames").reportValidity() && capture(command);
  report("");
}

async function capture(command) {
  const component = byId("capture-target").hidden ? null : byId("capture-component").value;
  isCapturing = true;
  report("Taking frames…");
  const reply = await request(command, { frames: byId("capture-frames").valueAsNumber, component });
  isCapturing = false;
  report(reply.cause ? `Refused: ${reply.cause}` : `Done. Saved as ${reply.file}`, Boolean(reply.cause));
}

/** The dialog comes back if it was closed meanwhile, so that no refusal goes unseen. */
function report(text, isTrouble = false) {
  setText("capture-outcome", text).classList.toggle("trouble", isTrouble);
  byId("capture-start").disabled = isCapturing;
  if (!byId("capture").open) byId("capture").showModal();
  drawActions();
}

export function drawActions() {
  const { layout, scan } = state;
  for (const command of Object.keys(CAPTURES)) byId(command).disabled = isCapturing || !layout.can_control;
  byId("no-control").hidden = layout.can_control;
  if (!scan) return;
  byId("download").href = address("results.csv");
  byId("download-findings").href = address("findings.csv");
}
