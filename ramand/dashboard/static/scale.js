// From values to fractions of a colour bar, and round numbers to label it with.

const LOG_DECADES = 3;
const CLEARANCE = 0.08;

function roundUp(value, steps) {
  if (!(value > 0)) return 0;
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * (steps.find((step) => step * decade >= value) ?? 10);
}

export function linearTicks(low, high, most, leastStep = 0) {
  const step = Math.max(roundUp((high - low) / most, [1, 2, 5]), leastStep);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step);
}

/** The ends are round, so they seldom move while a scan fills in. @param {Extent} extent @param {boolean} isLog @param {Extent} range @returns {Layer["scale"]} */
export function scaleOf(extent, isLog, range) {
  const step = roundUp((extent.high - extent.low) / 16, [1, 2, 5]) || 1;
  const high = Number.isFinite(range.high) && (range.high > 0 || !isLog) ? range.high : step * Math.ceil(extent.high / step) || step;
  if (!isLog) {
    const low = [range.low, step * Math.floor(extent.low / step), 0, high - step].find((each) => each < high);
    const fraction = (value) => (value - low) / (high - low);
    const inner = linearTicks(low, high, 6).filter((value) => fraction(value) > CLEARANCE);
    return { key: `${low} ${high}`, fraction, ticks: [low, ...inner] };
  }
  if (high <= 0) return scaleOf(extent, false, range);
  const low = [range.low, extent.low].find((each) => each > 0 && each < high) ?? high / 10 ** LOG_DECADES;
  const fraction = (value) => (value > 0 ? Math.log(value / low) / Math.log(high / low) : 0);
  const powers = linearTicks(Math.log10(low), Math.log10(high), 6, 1).map((power) => 10 ** power);
  const inner = powers.filter((value) => Math.abs(fraction(value) - 0.5) < 0.5 - CLEARANCE);
  return { key: `log ${low} ${high}`, fraction, ticks: [low, ...inner, high] };
}
