// What the page knows, and what its user has chosen.

const CHANNELS_KEPT = 8;
const CELLS_KEPT = 1 << 22;
const RULES_SHOWN = 12;

/** @type {State} */
export const state = {
  scan: null,
  layout: { channels: [], rules: [], flags: [], notes: [], unsound: 0, can_control: false, is_live: true },
  /** The newest update, for its figures. */
  latest: { health: { state: "waiting", detail: "Connecting" } },
  findings: { count: 0, newest: [] },
  chosen: { view: null, channel: null, composite: null, mix: [], scale: "linear", ranges: new Map(), layer: 0, trended: null },
  inspected: null,
};

const listeners = [];
export const onChoice = (listener) => listeners.push(listener);

/** @param {Partial<Chosen>} choices */
export function choose(choices) {
  Object.assign(state.chosen, choices);
  for (const listener of listeners) listener();
}

export const rangeOf = (name) => state.chosen.ranges.get(name) ?? { low: NaN, high: NaN };

/** From two inputs, either of which may be empty. */
export function chooseRange(name, low, high) {
  state.chosen.ranges.set(name, { low: low.valueAsNumber, high: high.valueAsNumber });
  choose({});
}

/** @param {string} name */
export const channelNamed = (name) => state.layout.channels.find((each) => each.name === name);
export const shownRules = () => state.layout.rules.slice(0, RULES_SHOWN);

export function view() {
  const { scan, layout, chosen } = state;
  if (chosen.view || !scan) return chosen.view ?? "raster";
  if (scan.grid) return scan.grid.wraps ? "procedure" : "raster";
  return layout.is_live ? "procedure" : "trend";
}

/** The channel on show. A choice that a reload has removed gives way to the likeliest other. */
export function channel() {
  const { channels, rules } = state.layout;
  const likeliest = channels.find((each) => each.seen && each.role !== "background");
  return channelNamed(state.chosen.channel) ?? channelNamed(rules[0]?.watch) ?? likeliest ?? channels[0];
}

/** By default, a procedure shows everything that is being watched for. */
export function isComposite() {
  const watched = new Set(state.layout.rules.map((rule) => rule.watch));
  return state.chosen.composite ?? (view() === "procedure" && Boolean(state.scan?.grid) && watched.size > 1);
}

/** The composite's three channels; undefined where there is none. */
export function mix() {
  const watched = state.layout.rules.map((rule) => channelNamed(rule.watch));
  const seen = [...new Set([...watched, ...state.layout.channels])].filter((each) => each?.seen);
  return [0, 1, 2].map((k) => (k in state.chosen.mix ? channelNamed(state.chosen.mix[k]) : seen[k]));
}

/** Any change has the whole scan sent again, so a few channels are kept ready. */
export function wanted() {
  const shown = isComposite() ? [channel(), ...mix()] : [channel()];
  const needed = [...shown.filter(Boolean).map((each) => each.name), ...shownRules().map((rule) => rule.watch)];
  const held = state.scan?.names ?? [];
  if (needed.every((name) => held.includes(name))) return held;
  const spare = Math.min(CHANNELS_KEPT, Math.floor(CELLS_KEPT / (state.scan?.size || 1)));
  return [...new Set([...needed, ...state.layout.channels.slice(0, spare).map((each) => each.name)])];
}
