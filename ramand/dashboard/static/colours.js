// Colours, computed in OKLab (Ottosson, 2020), where equal steps look equal.

export const LEVELS = 256;
export const UNDETECTED = [58, 64, 74];
export const FLAGGED = [255, 92, 138];
/** Orange, blue and white, which stay apart in every kind of colour blindness. */
export const PRIMARIES = [[255, 140, 0], [30, 120, 255], [255, 255, 255]];

export const css = (rgb) => `rgb(${rgb.join(" ")})`;

function fromOklch(lightness, chroma, hueDegrees) {
  const hue = (hueDegrees * Math.PI) / 180;
  const [a, b] = [chroma * Math.cos(hue), chroma * Math.sin(hue)];
  const l = (lightness + 0.3963377774 * a + 0.2158037573 * b) ** 3;
  const m = (lightness - 0.1055613458 * a - 0.0638541728 * b) ** 3;
  const s = (lightness - 0.0894841775 * a - 1.291485548 * b) ** 3;
  const linear = [
    4.0767416621 * l - 3.3077115913 * m + 0.2309699292 * s,
    -1.2684380046 * l + 2.6097574011 * m - 0.3413193965 * s,
    -0.0041960863 * l - 0.7034186147 * m + 1.707614701 * s,
  ];
  // Clipping would bend the lightness, so a colour beyond the screen's gives up chroma instead.
  if (linear.some((part) => part < 0 || part > 1)) return fromOklch(lightness, 0.98 * chroma, hueDegrees);
  const encoded = (part) => (part > 0.0031308 ? 1.055 * part ** (1 / 2.4) - 0.055 : 12.92 * part);
  return linear.map((part) => Math.round(255 * encoded(part)));
}

/** Indigo through teal to yellow, rising evenly in lightness. No part of it is grey or pink. */
export const RAMP = Array.from({ length: LEVELS }, (_, level) => {
  const t = level / (LEVELS - 1);
  return fromOklch(0.27 + 0.67 * t, 0.11 + 0.07 * t * t, 295 - 190 * t);
});

export const rampOf = (primary) =>
  RAMP.map((_, level) => primary.map((part) => Math.round((part * level) / (LEVELS - 1))));

export const lineColour = (index) => css(fromOklch(0.76, 0.14, 60 + 137.5 * index));
