// What is always on show: whether the data are current, and the daemon's figures.

import { byId, press, setText } from "./dom.js";
import { NOTHING, short, whole } from "./format.js";
import { raisedNow } from "./readout.js";
import { choose, state, view } from "./state.js";
import { aspectOf } from "./viewport.js";

/** A map that is narrower has more room beside the spectrum than above it. */
const WIDE = 1.8;

for (const button of byId("views").children) button.onclick = () => choose({ view: button.value });

export function drawHeader() {
  const { scan, latest } = state;
  const { health, account = {}, frames, latency_ms: latency, rate_hz: rate } = latest;
  const isStale = health.state === "stale";
  document.body.dataset.health = health.state;
  document.body.dataset.view = view();
  document.body.classList.toggle("of-a-file", !state.layout.is_live);
  document.body.classList.toggle("tall-map", Boolean(scan?.grid && aspectOf(scan.grid) < WIDE));
  document.body.classList.toggle("mapless", Boolean(scan && !scan.grid));
  for (const button of byId("views").children) press(button, button.value === view());
  setText("health", (latest.behind || latest.is_redrawing) && !isStale ? "loading" : health.state);
  setText("banner-cause", health.detail);
  byId("banner").hidden = !isStale;
  setText("scan-name", scan?.name ?? health.detail);
  setText("rate", isStale || rate == null ? NOTHING : `${rate < 10 ? short(rate, 2) : whole(rate)} /s`);
  setText("latency", isStale || !latency ? NOTHING : `${short(latency.p99, 2)} ms`);
  setText("frames", scan ? whole(scan.count) + (frames ? ` / ${whole(frames)}` : "") : NOTHING);
  setText("alert", `Alert: ${raisedNow().join(", ")}`).hidden = !raisedNow().length || view() === "procedure";
  drawLosses(account);
  drawRecording(latest.recording, isStale);
}

/** @param {Update["account"]} account */
function drawLosses(account) {
  const fates = ["lost", "shed", "rejected"].filter((fate) => account[fate] > 0);
  const text = fates.map((fate) => `${whole(account[fate])} ${fate}`).join(", ");
  setText("losses", state.scan ? text || "None" : NOTHING).classList.toggle("trouble", fates.length > 0);
}

/** @param {Update["recording"]} recording @param {boolean} isStale */
function drawRecording(recording, isStale) {
  const isKnown = !isStale && state.latest.rate_hz != null;
  let text = recording ? "On" : "Off";
  if (recording?.unrecorded) text = `On, ${whole(recording.unrecorded)} missing`;
  if (recording?.trouble) text = "Failing";
  const figure = setText("recording", isKnown ? text : NOTHING);
  figure.classList.toggle("trouble", isKnown && Boolean(recording?.trouble || recording?.unrecorded));
  figure.title = recording?.trouble ?? "";
}
