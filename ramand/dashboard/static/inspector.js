// One frame: its spectrum, fit, components and residual.

import { axis, line, plot, themed } from "./charts.js";
import { lineColour } from "./colours.js";
import { byId, element, setText, swatch } from "./dom.js";
import { flagNames, measured, short, whole } from "./format.js";
import { request } from "./server.js";
import { channelNamed, choose, state } from "./state.js";

const MOST_CURVES = 12;
let frame = null;

byId("close-inspector").onclick = () => ((state.inspected = null), choose({}));
new ResizeObserver(() => frame && drawSpectrum()).observe(byId("spectrum"));

export async function inspect(seq) {
  const asked = (state.inspected = { run: state.scan.run, seq });
  choose({});
  const reply = await request("frame", asked);
  if (state.inspected !== asked) return;
  setText("inspector-title", `Frame ${whole(seq)}`);
  if (reply.cause) return showNote(`No spectrum: ${reply.cause}`);
  frame = reply;
  byId("inspector-note").hidden = true;
  byId("inspection").hidden = false;
  const { chi2, misfit, flags } = frame.result;
  const left = misfit?.[0] >= 0.005 ? ` · ${Math.round(100 * misfit[0])}% unexplained` : "";
  setText("quality", `Reduced χ² ${short(chi2[0])}${left} · ${flagNames(flags[0], state.layout) || "no flags"}`);
  drawParts();
  await drawSpectrum();
}

export function drawInspector() {
  const { inspected, layout, scan } = state;
  document.body.classList.toggle("inspecting", Boolean(inspected));
  byId("close-inspector").hidden = !inspected;
  if (inspected) return;
  setText("inspector-title", "Spectrum");
  const advice = `Click the ${scan && !scan.grid ? "chart" : "map"} for a frame's spectrum, fit, components and residual.`;
  showNote(layout.can_control ? advice : "Spectra need the dashboard to be started with --control.");
}

function showNote(text) {
  frame = null;
  setText("quality", "");
  setText("inspector-note", text).hidden = false;
  byId("inspection").hidden = true;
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
  const { concentration, stderr, ratio = {}, ratio_stderr: ratioStderr } = frame.result;
  const colours = new Map(curves().map(({ name, colour }) => [name, colour]));
  const row = (colour, name, text = "") =>
    element("div", "", swatch(colour ?? "none"), element("span", "name", name), text);
  const rows = (values, errors) =>
    Object.entries(values).map(([name, [value]]) =>
      row(colours.get(name), name, measured({ value, stderr: errors[name][0] }, channelNamed(name)?.unit)));
  const keys = [row(themed("muted"), "Measured"), ...(frame.fit ? [row(themed("text"), "Fit")] : [])];
  byId("parts").replaceChildren(...keys, ...rows(ratio, ratioStderr), ...rows(concentration, stderr));
}

function drawSpectrum() {
  const { axis: x, signal, fit, residual, used } = frame;
  // A cosmic ray that the fit left out would flatten everything else.
  const kept = (values) => values.map((value, pixel) => (used[pixel] ? value : null));
  const traces = [
    line(x, kept(signal), themed("muted"), 1, { meta: "signal" }),
    ...curves().map(({ values, colour }) => line(x, values, colour, 1.3, { meta: "component" })),
  ];
  if (fit) {
    traces.push(line(x, fit, themed("text"), 1.3, { meta: "fit" }));
    traces.push(line(x, kept(residual), themed("muted"), 1, { meta: "residual", yaxis: "y2" }));
  }
  return plot(byId("spectrum"), traces, {
    xaxis: axis("Raman shift (cm⁻¹)", { anchor: fit ? "y2" : "y" }),
    yaxis: axis("Counts", { domain: [fit ? 0.3 : 0, 1], nticks: 5 }),
    yaxis2: axis("Residual", { domain: [0, 0.22], nticks: 3 }),
    uirevision: state.scan?.run,
  });
}
