// The large readout, each alert's state, and coverage.

import { byId, element, percent, setText } from "./dom.js";
import { NOTHING, caveat, flagNames, rounded, short, whole, withUnit } from "./format.js";
import { channel, channelNamed, shownRules, state } from "./state.js";

const LONG_CHARACTERS = 6;
const PEAK_HOLD_S = 1.2;
const NOT_LIVE = { waiting: "Waiting", complete: "Scan complete", stale: "No live data" };

const newest = (name) => state.scan.recent.reading(name, state.scan.slotBefore(0));
const isLive = () => state.latest.health.state === "live" && !state.latest.behind;

/** The rules whose alerts are up. An old alert is never shown as a present one. */
export const raisedNow = () => (isLive() ? state.latest.raised : []);

/** The probe has moved on by the time an alert is read, so it shows the value that raised it. */
function recentPeak(name) {
  const { scan } = state;
  const since = scan.recentTime[scan.slotBefore(0)] - PEAK_HOLD_S;
  const sureness = (/** @type {Reading} */ { value, stderr }) => (Number.isNaN(value) ? -Infinity : value - 2 * stderr);
  let peak = newest(name);
  for (let back = 1; back < scan.recentCount && scan.recentTime[scan.slotBefore(back)] > since; back++) {
    const reading = scan.recent.reading(name, scan.slotBefore(back));
    if (sureness(reading) > sureness(peak)) peak = reading;
  }
  return peak;
}

export function drawReadout() {
  const { layout, latest, findings } = state;
  const raised = raisedNow();
  const alerting = channelNamed(shownRules().find((rule) => raised.includes(rule.name))?.watch);
  const shown = alerting ?? channel();
  const reading = isLive() && shown ? (alerting ? recentPeak : newest)(shown.name) : { value: NaN };
  if (latest.health.state === "complete" && layout.rules.length) {
    show("Result", whole(findings.length), findings.length === 1 ? "finding" : "findings");
  } else {
    const [value, error] = rounded(reading.value, reading.stderr);
    const name = alerting ? `${shown.name}, peak` : (shown?.name ?? "");
    show(name, value, value === NOTHING ? "" : withUnit(error === NOTHING ? "" : `± ${error}`, shown.unit));
  }
  setText("verdict", verdict(shown, reading, raised));
  byId("readout").classList.toggle("raised", raised.length > 0);
  byId("rules").replaceChildren(...shownRules().map((rule) => tile(rule, raised)));
  drawCoverage();
}

function show(name, value, beneath) {
  setText("readout-name", name);
  setText("readout-value", value).classList.toggle("long", value.length > LONG_CHARACTERS);
  setText("readout-error", beneath);
  byId("readout").classList.toggle("showing", value !== NOTHING);
}

/** @param {Channel} shown @param {Reading} reading @param {string[]} raised */
function verdict(shown, reading, raised) {
  const { scan, layout, latest } = state;
  if (!isLive() || !shown) return NOT_LIVE[latest.health.state] ?? "Loading";
  if (raised.length) return `Alert: ${raised.join(", ")}`;
  const flags = flagNames(scan.recent.flags[scan.slotBefore(0)] & layout.unsound, layout);
  const words = flags ? `flagged: ${flags}` : caveat(reading, shown) || (layout.rules.length ? "no alert" : "detected");
  return words[0].toUpperCase() + words.slice(1);
}

/** @param {Rule} rule @param {string[]} raised */
function tile({ name, watch, above }, raised) {
  const value = isLive() ? (raised.includes(name) ? recentPeak : newest)(watch).value : NaN;
  const text = Math.abs(value) < 100 && above >= 0.1 ? value.toFixed(2) : short(value, 2);
  const parts = [element("span", "name", name), element("strong", "", text), element("span", "note", `alert > ${short(above)}`)];
  return element("div", raised.includes(name) ? "raised" : "", ...parts);
}

function drawCoverage() {
  const { scan } = state;
  if (!scan?.grid) return;
  const sound = (scan.visited - scan.flagged) / scan.size;
  // Rounded down, so that 100% means all of it.
  setText("coverage", `${Math.floor(1000 * sound) / 10}%`);
  setText("coverage-note", `${whole(scan.size - scan.visited)} unvisited · ${whole(scan.flagged)} flagged`);
  byId("coverage-fill").style.width = percent(sound);
}
