// Choosing what to map.

import { PRIMARIES, css } from "./colours.js";
import { byId, element, press, swatch } from "./dom.js";
import { channel, choose, chooseRange, isComposite, mix, rangeOf, state } from "./state.js";

const FILTER_FROM = 12;
let listed = null;

byId("composite").onclick = () => choose({ composite: true });
byId("filter").oninput = drawChannels;

export function drawChannels() {
  const { layout } = state;
  if (listed !== layout) list((listed = layout));
  const [sought, shown] = [byId("filter").value.toLowerCase(), channel()];
  for (const button of byId("channels").children) {
    press(button, !isComposite() && button.value === shown?.name);
    button.hidden = !button.value.toLowerCase().includes(sought);
  }
  press(byId("composite"), isComposite());
  byId("mix").hidden = !isComposite();
}

/** @param {Layout} layout */
function list({ channels }) {
  byId("filter").hidden = channels.length < FILTER_FROM;
  // Of a large library, those that have turned up come first.
  byId("channels").replaceChildren(...channels.toSorted((a, b) => Number(b.seen) - Number(a.seen)).map(entry));
  byId("mix").replaceChildren(...mix().map(picker));
}

/** @param {Channel} channel */
function entry({ name, role, unit, seen, numerator, denominator }) {
  const about = role === "ratio" ? `${numerator} ÷ ${denominator}` : [role, unit].filter(Boolean).join(" · ");
  const button = element("button", seen ? "channel" : "channel unseen", element("span", "name", name), element("span", "note", about));
  button.onclick = () => choose({ channel: name, composite: false, trended: null });
  return Object.assign(button, { value: name, title: name });
}

/** @param {Channel} current @param {number} k */
function picker(current, k) {
  const options = state.layout.channels.map(({ name }) => new Option(name, name));
  const select = element("select", "", new Option("None", ""), ...options);
  select.value = current?.name ?? "";
  select.ariaLabel = ["Orange", "Blue", "White"][k];
  const ends = ["minimum", "maximum"].map((end) =>
    Object.assign(element("input"), { type: "number", step: "any", placeholder: "auto", ariaLabel: `${select.ariaLabel} ${end}` }));
  const showRange = () => ([ends[0].valueAsNumber, ends[1].valueAsNumber] = Object.values(rangeOf(select.value)));
  showRange();
  for (const end of ends) end.oninput = () => chooseRange(select.value, ...ends);
  select.onchange = () => (showRange(), choose({ mix: Object.assign([], state.chosen.mix, { [k]: select.value }) }));
  return element("div", "", element("div", "row", swatch(css(PRIMARIES[k])), select), element("div", "row note", ends[0], "to", ends[1]));
}
