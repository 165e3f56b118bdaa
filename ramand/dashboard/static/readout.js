// The large readout, each alert's state, and coverage.

import { byId, element, percent, setText } from "./dom.js";
import { NOTHING, caveat, flagNames, measured, rounded, short, whole, withUnit } from "./format.js";
import { channel, channelNamed, shownRules, state } from "./state.js";

const LONG_CHARACTERS = 6;
const NOT_LIVE = { waiting: "Waiting", complete: "Scan complete", stale: "No live data" };

const isLive = () => state.latest.health.state === "live" && Boolean(state.latest.readout);

/** The daemon's own reading. @param {string} name @param {boolean} isRaised @returns {Reading | undefined} */
const readingOf = (name, isRaised) =>
  isLive() ? state.latest.readout[isRaised ? "peak" : "newest"].find((each) => each.name === name) : undefined;

/** The rules whose alerts are up. An old alert is never shown as a present one. */
export const raisedNow = () => (isLive() ? state.latest.raised : []);

export function drawReadout() {
  const { layout, latest, findings } = state;
  const raised = raisedNow();
  const alerting = channelNamed(shownRules().find((rule) => raised.includes(rule.name))?.watch);
  // What was added here is not the daemon's, so one of its own outputs stands in.
  const own = isLive() && !readingOf(channel()?.name, false) ? channelNamed(latest.readout.newest[0]?.name) : channel();
  const shown = alerting ?? own;
  const reading = readingOf(shown?.name, Boolean(alerting)) ?? { value: NaN };
  if (latest.health.state === "complete" && layout.rules.length) {
    show("Result", whole(findings.count), findings.count === 1 ? "finding" : "findings");
  } else {
    const [value, error] = shown?.levels.length ? [measured(reading, shown), NOTHING] : rounded(reading.value, reading.stderr);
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
  const { layout, latest } = state;
  if (!isLive() || !shown) return NOT_LIVE[latest.health.state] ?? "Loading";
  if (raised.length) return `Alert: ${raised.join(", ")}`;
  if (latest.blind.length) return `Cannot judge: ${latest.blind.join(", ")}`;
  const flags = flagNames(latest.readout.flags & layout.unsound, layout);
  const words = flags ? `flagged: ${flags}` : caveat(reading, shown) || (layout.rules.length ? "no alert" : "detected");
  return words[0].toUpperCase() + words.slice(1);
}

/** @param {Rule} rule @param {string[]} raised */
function tile({ name, watch, above }, raised) {
  const value = readingOf(watch, raised.includes(name))?.value ?? NaN;
  const text = Math.abs(value) < 100 && above >= 0.1 ? value.toFixed(2) : short(value, 2);
  const note = isLive() && state.latest.blind.includes(name) ? "cannot judge" : `alert > ${short(above)}`;
  const parts = [element("span", "name", name), element("strong", "", text), element("span", "note", note)];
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
