// The map or unrolled wall, with its colour bars.

import { FLAGGED, PRIMARIES, RAMP, UNDETECTED, css, rampOf } from "./colours.js";
import { byId, element, percent, press, setText, styled } from "./dom.js";
import { short, titleOf, whole, withUnit } from "./format.js";
import { Painter } from "./painter.js";
import { scaleOf } from "./scale.js";
import { channel, choose, chooseRange, isComposite, mix, rangeOf, state } from "./state.js";
import { drawViewport } from "./viewport.js";

const PRIMARY_RAMPS = PRIMARIES.map(rampOf);
/** @type {Painter} */
let painter = null;
let paintedAs = "";
let rangeShown = null;

byId("undetected-key").style.background = css(UNDETECTED);
byId("flagged-key").style.color = css(FLAGGED);
for (const id of ["mark-undetected", "mark-flagged"]) byId(id).oninput = () => choose({});
for (const id of ["bottom", "top"]) byId(id).oninput = () => chooseRange(channel()?.name, byId("bottom"), byId("top"));
for (const button of byId("scales").children) button.onclick = () => choose({ scale: button.value });
byId("layer").oninput = () => choose({ layer: byId("layer").valueAsNumber });

/** Fractions of the map's width and height. @param {Grid} grid @param {number} x */
export const across = (grid, x) => ((x - grid.x0) / grid.dx + 0.5) / grid.width;
/** @param {Grid} grid @param {number} y */
export const down = (grid, y) => ((y - grid.y0) / grid.dy + 0.5) / grid.height;

/** @returns {Layer[]} */
export function layers() {
  const { scan, chosen, layout } = state;
  const shown = isComposite() ? mix() : [channel()];
  return shown.flatMap((each, k) => {
    const found = scan.extent(each?.name);
    if (!found) return [];
    const extent = each.levels.length ? { low: 0, high: Math.max(each.levels.length - 1, 1) } : found;
    const level = layout.rules.find((rule) => rule.watch === each.name)?.above;
    const scale = scaleOf(level > 0 ? around(level, extent, each) : extent, chosen.scale === "log", rangeOf(each.name));
    return [{ channel: each, scale, ramp: isComposite() ? PRIMARY_RAMPS[k] : RAMP }];
  });
}

/** What is normal should look dim beside an alert's level, and a normal ratio is far from zero. @param {number} level @param {Extent} extent @param {Channel} channel */
function around(level, extent, { role }) {
  return { low: role === "ratio" ? 0.6 * level : Math.min(extent.low, 0), high: Math.max(extent.high, 1.5 * level) };
}

export function drawMap(changed) {
  const { scan, layout, latest } = state;
  for (const id of ["room", "colour-bars"]) byId(id).hidden = !scan?.grid;
  setText("no-map", latest.health.detail).hidden = Boolean(scan?.grid);
  if (!scan?.grid) return;
  if (painter?.scan !== scan) {
    [painter, paintedAs] = [new Painter(byId("map"), byId("flag-marks"), scan), ""];
    drawViewport();
  }
  const look = {
    layers: layers(),
    flagged: byId("mark-flagged").checked ? layout.unsound : 0,
    marksUndetected: byId("mark-undetected").checked,
  };
  const isAbsent = scan.visited && !isComposite() && scan.extent(channel()?.name)?.detected === 0;
  const forgotten = latest.forgotten ? `The oldest ${whole(latest.forgotten)} frames are no longer kept` : "";
  setText("map-note", isAbsent ? "Detected nowhere" : forgotten);
  const scales = look.layers.map((layer) => [titleOf(layer.channel), layer.scale.key, layer.channel.levels, layer.ramp.at(-1)]);
  const key = JSON.stringify([scales, isComposite(), look.flagged, look.marksUndetected]);
  painter.paint(look, key === paintedAs ? changed : null);
  if (key !== paintedAs) byId("colour-bars").replaceChildren(...look.layers.map(colourBar));
  paintedAs = key;
}

export function drawMapControls() {
  const [{ chosen, scan }, shown] = [state, channel()];
  setText("map-title", isComposite() ? "Colour composite" : shown ? titleOf(shown) : "Map");
  byId("range").hidden = isComposite();
  const editing = isComposite() ? null : shown?.name;
  if (editing !== rangeShown) {
    const { low, high } = rangeOf((rangeShown = editing));
    [byId("bottom").valueAsNumber, byId("top").valueAsNumber] = [low, high];
  }
  for (const button of byId("scales").children) press(button, button.value === chosen.scale);
  byId("depth").hidden = !(scan?.grid?.depth > 1);
  if (byId("depth").hidden) return;
  const { depth, z0, dz, unit } = scan.grid;
  Object.assign(byId("layer"), { max: depth - 1, value: chosen.layer });
  setText("layer-z", withUnit(`z ${short(z0 + dz * byId("layer").valueAsNumber, 5)}`, unit));
}

/** @param {Layer} layer */
function colourBar({ channel: shown, scale, ramp }) {
  const marked = shown.levels.length ? [...shown.levels.keys()] : scale.ticks;
  const ticks = marked.map((value) => styled(element("span", "", shown.levels[value] ?? short(value, 4)), { top: percent(1 - scale.fraction(value)) }));
  const unit = shown.unit || (shown.role === "ratio" ? "ratio" : "");
  const label = element("div", "name", isComposite() ? titleOf(shown) : unit);
  const bar = element("div", "colour-bar", element("div", "ticks", ...ticks), label);
  const stops = ramp.filter((_, level) => level % 15 === 0).map(css);
  return styled(bar, { background: `linear-gradient(to top, ${stops.join()})` });
}
