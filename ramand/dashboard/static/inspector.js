// One frame, with its fit, components and residual; or the mean of a region or of the whole scan.

import { axis, line, plot, themed } from "./charts.js";
import { lineColour } from "./colours.js";
import { byId, element, press, setText, swatch } from "./dom.js";
import { addBand } from "./exploring.js";
import { flagNames, measured, short, whole } from "./format.js";
import { request } from "./server.js";
import { channelNamed, choose, state, view } from "./state.js";

const MOST_CURVES = 12;
const FAMILIES = /** @type {const} */ ([["ratio", "ratio_stderr"], ["concentration", "stderr"], ["value", "value_stderr"]]);
const target = byId("spectrum");
/** @type {InspectedFrame} */
let frame = null;
/** What the spectrum on show was asked for with. */
let askedAs = "";
let isListening = false;

byId("close-inspector").onclick = () => ((state.inspected = null), choose({}));
byId("save-region").onclick = save;
for (const button of byId("drags").children) {
  button.onclick = () => {
    for (const each of byId("drags").children) press(each, each === button);
    if (frame) drawSpectrum();
  };
}
new ResizeObserver(() => frame && drawSpectrum()).observe(target);

/** @param {number} seq */
export const inspect = (seq) => ((state.inspected = { run: state.scan.run, seq }), choose({}));
/** @param {Box} box */
export const inspectRegion = (box) => ((state.inspected = { run: state.scan.run, box }), choose({}));

export async function drawInspector() {
  const { inspected, layout, scan, latest } = state;
  document.body.classList.toggle("inspecting", Boolean(inspected));
  byId("close-inspector").hidden = !inspected;
  const isFrame = inspected?.seq >= 0;
  // The mean of a whole live scan is work for the daemon, so it is taken once, and only if in view.
  const canAsk = inspected || (layout.can_control && scan?.count && view() !== "procedure");
  if (!inspected && latest.behind) return;
  const key = JSON.stringify([Boolean(canAsk), scan?.run, inspected, layout.can_control, layout.model]);
  if (askedAs === key || (!canAsk && latest.is_redrawing)) return;
  askedAs = key;
  if (!canAsk) {
    setText("inspector-title", "Spectrum");
    return showNote(layout.can_control ? "" : "Spectra need the dashboard to be started with --control.");
  }
  const reply = await (isFrame ? request("frame", inspected) : request("region", { action: "mean", box: inspected?.box }));
  if (askedAs !== key) return;
  const mean = inspected ? `Mean of ${whole(reply.frames ?? 0)} spectra` : "Mean spectrum";
  setText("inspector-title", isFrame ? `Frame ${whole(inspected.seq)}` : mean);
  if (reply.cause) return showNote(`No spectrum: ${reply.cause}`);
  frame = { components: {}, ...reply };
  byId("inspector-note").hidden = true;
  byId("inspection").hidden = false;
  [byId("parts").hidden, byId("region-actions").hidden] = [!isFrame, isFrame];
  setText("quality", isFrame ? qualityOf(frame.published ?? frame.result) : "Drag over a band to map it");
  if (isFrame) drawParts();
  await drawSpectrum();
}

/** @param {Result} result */
function qualityOf({ chi2: [chi2], misfit, flags }) {
  const left = misfit?.[0] >= 0.005 && `${Math.round(100 * misfit[0])}% unexplained`;
  const parts = [chi2 !== null && `Reduced χ² ${short(chi2)}`, left, flagNames(flags[0], state.layout) || "no flags"];
  return parts.filter(Boolean).join(" · ");
}

function save() {
  const rows = frame.axis.map((shift, pixel) => `${shift},${frame.signal[pixel]}\n`);
  const href = URL.createObjectURL(new Blob(["Raman shift (cm-1),counts\n", ...rows], { type: "text/csv" }));
  Object.assign(element("a"), { href, download: `${byId("region-name").value.trim() || "region"}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href));
}

function showNote(text) {
  frame = null;
  setText("quality", "");
  setText("inspector-note", text).hidden = false;
  byId("inspection").hidden = byId("region-actions").hidden = true;
}

/** The strongest components, each in a colour that stays its own from frame to frame. */
function curves() {
  const peak = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const all = Object.entries(frame.components).map(([name, values]) => {
    const colour = lineColour(state.layout.channels.indexOf(channelNamed(name)));
    return { name, values, colour, peak: peak(values) };
  });
  return all.sort((a, b) => b.peak - a.peak).slice(0, MOST_CURVES);
}

function drawParts() {
  const colours = new Map(curves().map(({ name, colour }) => [name, colour]));
  const row = (colour, name, text = "") =>
    element("div", "", swatch(colour ?? "none"), element("span", "name", name), text);
  const rows = (/** @type {Result} */ result, isDrawn) =>
    FAMILIES.flatMap(([values, errors]) =>
      Object.entries(result[values] ?? {}).map(([name, [value]]) =>
        row(isDrawn ? colours.get(name) : null, name, measured({ value, stderr: result[errors][name]?.[0] }, channelNamed(name)))));
  const keys = [row(themed("muted"), "Measured"), ...(frame.fit ? [row(themed("text"), "Fit")] : [])];
  const { published, result } = frame;
  const earlier = published
    ? [element("h2", "", "On the map"), ...rows(published, false), element("h2", "", "By the model now in force"), element("p", "note", qualityOf(result))]
    : [];
  byId("parts").replaceChildren(...earlier, ...keys, ...rows(result, true));
}

async function drawSpectrum() {
  const { axis: x, signal, fit, residual, used } = frame;
  // A cosmic ray that the fit left out would flatten everything else.
  const kept = (values) => values.map((value, pixel) => (used?.[pixel] === false ? null : value));
  const traces = [
    line(x, kept(signal), themed(fit ? "muted" : "accent"), 1, { meta: "signal" }),
    ...curves().map(({ values, colour }) => line(x, values, colour, 1.3, { meta: "component" })),
  ];
  if (fit) {
    traces.push(line(x, fit, themed("text"), 1.3, { meta: "fit" }));
    traces.push(line(x, kept(residual), themed("muted"), 1, { meta: "residual", yaxis: "y2" }));
  }
  const bands = state.layout.channels.filter(({ range }) => range).map(({ range: [x0, x1] }) => ({ x0, x1 }));
  const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, fillcolor: themed("accent"), opacity: 0.15, line: { width: 0 } };
  await plot(target, traces, {
    dragmode: byId("drag-band").ariaPressed === "true" ? "select" : "zoom",
    selectdirection: "h",
    selections: [],
    shapes: bands.map((band) => ({ ...band, ...shade })),
    xaxis: axis("Raman shift (cm⁻¹)", { anchor: fit ? "y2" : "y" }),
    yaxis: axis("Counts", { domain: [fit ? 0.3 : 0, 1], nticks: 5 }),
    yaxis2: axis("Residual", { domain: [0, 0.22], nticks: 3 }),
    uirevision: state.scan?.run,
  });
  if (isListening || !target.on) return;
  isListening = true;
  target.on("plotly_selected", async (selection) => {
    if (!selection?.range?.x) return;
    const digits = Math.abs(selection.range.x[1] - selection.range.x[0]) < 10 ? 1 : 0;
    const asked = addBand(...selection.range.x.map((shift) => Number(shift.toFixed(digits))));
    await window.Plotly.relayout(target, { selections: [] });
    await asked;
  });
}
