// The page's parts, wired to the updates.

import { drawActions } from "./actions.js";
import { drawCautions } from "./cautions.js";
import { drawChannels } from "./channels.js";
import { drawExploring } from "./exploring.js";
import { drawFindings } from "./findings.js";
import { drawHeader } from "./header.js";
import { drawInspector } from "./inspector.js";
import { drawMap, drawMapControls } from "./map.js";
import { drawMarkers, drawTooltip } from "./pointer.js";
import { drawReadout, raisedNow } from "./readout.js";
import { Scan } from "./scan.js";
import { follow } from "./server.js";
import { onChoice, state, view, wanted } from "./state.js";
import { drawStrip } from "./strip.js";
import { soundTone } from "./tone.js";
import { readUpdate } from "./update.js";

// Numbers that change any faster cannot be read.
const READABLE_MS = 250;
let channelCount = 0;
let drawnAtMs = -Infinity;

function onUpdate(buffer) {
  const [update, before] = [readUpdate(buffer, channelCount), state.latest];
  if (update.reset) begin(update.reset);
  state.layout = update.layout ?? state.layout;
  state.findings = update.findings ?? state.findings;
  state.latest = update;
  state.scan?.take(update, state.layout.unsound);
  const isNews = update.health.state !== before.health.state || `${update.raised}` !== `${before.raised}` || update.is_redrawing !== before.is_redrawing;
  if (update.reset || update.layout) drawControls();
  drawMap(update.columns.cell);
  drawMarkers();
  if (isNews || update.reset || performance.now() - drawnAtMs > READABLE_MS) drawFigures();
  dispatchEvent(new CustomEvent("drawn", { detail: update }));
}

/** @param {Reset} reset */
function begin({ scan, channels, layer }) {
  if (scan?.run !== state.scan?.run) [state.inspected, state.chosen.layer] = [null, 0];
  state.scan = scan && new Scan(scan, channels, layer);
  state.findings = { count: 0, newest: [] };
  channelCount = channels.length;
}

function onSilence() {
  state.latest = { ...state.latest, health: { state: "stale", detail: "No connection to the dashboard" } };
  drawMarkers();
  drawFigures();
}

function drawControls() {
  drawChannels();
  drawMapControls();
  drawExploring();
  drawActions();
}

function drawFigures() {
  drawnAtMs = performance.now();
  drawHeader();
  drawCautions();
  drawInspector();
  drawTooltip();
  soundTone(raisedNow().length > 0);
  if (view() === "procedure") drawReadout();
  if (state.latest.behind) return;
  drawFindings();
  drawStrip();
}

onChoice(() => {
  drawControls();
  drawMap([]);
  drawMarkers();
  drawFigures();
});
drawControls();
follow({ wanted: () => ({ channels: wanted(), layer: state.chosen.layer }), onUpdate, onSilence });
