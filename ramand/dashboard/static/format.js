// Numbers and readings in words.

export const NOTHING = "–";
/** @param {number} count */
export const whole = (count) => Math.round(count).toLocaleString("en");
export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);
/** @param {Channel} channel */
export const titleOf = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** @param {number} value */
export function short(value, digits = 3) {
  if (!Number.isFinite(value)) return NOTHING;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

/** A value and its error, both to the error's second figure. @param {number} value @param {number} stderr */
export function rounded(value, stderr) {
  if (!Number.isFinite(value)) return [NOTHING, NOTHING];
  const places = Math.max(1 - Math.floor(Math.log10(stderr)), 0);
  if (!Number.isFinite(stderr) || !(places <= 6) || Math.abs(value) >= 1e6) {
    return [short(value, 4), short(stderr, 2)];
  }
  return [value.toFixed(places), stderr.toFixed(places)];
}

/** @param {Reading} reading @param {Partial<Channel>} channel */
export function measured({ value, stderr }, { unit, levels } = {}) {
  if (levels?.length) return typeof value === "string" ? value || NOTHING : (levels[Number(value ?? NaN)] ?? NOTHING);
  const [size, error] = rounded(value, stderr);
  if (size === NOTHING) return size;
  return withUnit(error === NOTHING ? size : `${size} ± ${error}`, unit);
}

/** Why a reading is not a plain number, if it is not. @param {Reading} reading @param {Channel} channel */
export function caveat({ value, detected }, channel) {
  if (Number.isFinite(value)) return detected ? "" : "not detected";
  return channel.role === "ratio" ? `undefined: ${channel.denominator} not detected` : "no result";
}

/** @param {number} flags @param {Layout} layout */
export function flagNames(flags, layout) {
  const raised = layout.flags.filter(([bit]) => flags & bit);
  return raised.map(([, name]) => name.toLowerCase().replaceAll("_", " ")).join(", ");
}

/** @param {Grid} grid @param {number} x @param {number} y */
export function place(grid, x, y) {
  if (grid?.wraps) return `${Math.round(x)}°, ${withUnit(short(y), grid.unit)}`;
  if (grid?.is_section) return withUnit(`${short(x, 5)} along, z ${short(y, 5)}`, grid.unit);
  if (grid && !grid.by_position) return `column ${short(x, 6)}, row ${short(y, 6)}`;
  return withUnit(`x ${short(x, 5)}, y ${short(y, 5)}`, grid?.unit);
}
