// The map or unrolled wall, with its axes and colour bars.

import { FLAGGED, PRIMARIES, RAMP, UNDETECTED, css, rampOf } from "./colours.js";
import { byId, element, percent, press, setText, styled } from "./dom.js";
import { short, titleOf, whole } from "./format.js";
import { Painter } from "./painter.js";
import { linearTicks, scaleOf } from "./scale.js";
import { channel, choose, isComposite, mix, state } from "./state.js";

const PRIMARY_RAMPS = PRIMARIES.map(rampOf);
const MOST_ASPECT = 12;
let painter = null;
let paintedAs = "";

byId("undetected-key").style.background = css(UNDETECTED);
byId("flagged-key").style.background = css(FLAGGED);
for (const id of ["bottom", "top", "mark-undetected", "mark-flagged"]) byId(id).oninput = () => choose({});
for (const button of byId("scales").children) button.onclick = () => choose({ scale: button.value });

/** Fractions of the map's width and height. */
export const across = (grid, x) => ((x - grid.x0) / grid.dx + 0.5) / grid.width;
export const down = (grid, y) => ((y - grid.y0) / grid.dy + 0.5) / grid.height;

export function layers() {
  const { scan, chosen, layout } = state;
  const shown = isComposite() ? mix() : [channel()];
  const range = isComposite() ? {} : { low: byId("bottom").valueAsNumber, high: byId("top").valueAsNumber };
  return shown.flatMap((each, k) => {
    const extent = scan.extents.get(each?.name);
    if (!extent) return [];
    const level = layout.rules.find((rule) => rule.watch === each.name)?.above;
    const scale = scaleOf(level > 0 ? around(level, extent, each) : extent, chosen.scale === "log", range);
    return [{ channel: each, scale, ramp: isComposite() ? PRIMARY_RAMPS[k] : RAMP }];
  });
}

/** What is normal should look dim beside an alert's level, and a normal ratio is far from zero. */
function around(level, extent, { role }) {
  return { low: role === "ratio" ? 0.6 * level : extent.low, high: Math.max(extent.high, 1.5 * level) };
}

export function drawMap(changed) {
  const { scan, layout, latest } = state;
  for (const id of ["room", "colour-bars"]) byId(id).hidden = !scan?.grid;
  setText("no-map", latest.health.detail).hidden = Boolean(scan?.grid);
  setText("map-note", latest.forgotten ? `The oldest ${whole(latest.forgotten)} frames are no longer kept` : "");
  if (!scan?.grid) return;
  if (painter?.scan !== scan) {
    [painter, paintedAs] = [new Painter(byId("map"), scan), ""];
    drawAxes(scan.grid);
  }
  const look = {
    layers: layers(),
    flagged: byId("mark-flagged").checked ? layout.unsound : 0,
    marksUndetected: byId("mark-undetected").checked,
  };
  const scales = look.layers.map((layer) => [titleOf(layer.channel), layer.scale.key, layer.ramp.at(-1)]);
  const key = JSON.stringify([scales, isComposite(), look.flagged, look.marksUndetected]);
  painter.paint(look, key === paintedAs ? changed : null);
  if (key !== paintedAs) byId("colour-bars").replaceChildren(...look.layers.map(colourBar));
  paintedAs = key;
}

export function drawMapControls() {
  const { chosen } = state;
  setText("map-title", isComposite() ? "Colour composite" : channel() ? titleOf(channel()) : "Map");
  byId("range").hidden = isComposite();
  for (const button of byId("scales").children) press(button, button.value === chosen.scale);
}

const tick = (text, style) => styled(element("span", "", text), style);

function colourBar({ channel: shown, scale, ramp }) {
  const ticks = scale.ticks.map((value) => tick(short(value), { top: percent(1 - scale.fraction(value)) }));
  const unit = shown.unit || (shown.role === "ratio" ? "ratio" : "");
  const label = element("div", "name", isComposite() ? titleOf(shown) : unit);
  const bar = element("div", "colour-bar", element("div", "ticks", ...ticks), label);
  const stops = ramp.filter((_, level) => level % 15 === 0).map(css);
  return styled(bar, { background: `linear-gradient(to top, ${stops.join()})` });
}

function drawAxes(grid) {
  const { width, height, x0, y0, dx, dy } = grid;
  const aspect = Math.min(Math.max((width * dx) / (height * dy), 1 / MOST_ASPECT), MOST_ASPECT);
  byId("plot").style.setProperty("--aspect", aspect);
  byId("plot").classList.toggle("stretched", grid.wraps);
  const along = (first, step, cells, most) =>
    linearTicks(first - step / 2, first + step * (cells - 0.5), Math.max(most, 2), grid.by_position ? 0 : 1);
  const xs = grid.wraps ? [0, 45, 90, 135, 180, 225, 270, 315] : along(x0, dx, width, Math.min(10, 7 * aspect));
  const ys = along(y0, dy, height, grid.wraps ? 8 : Math.min(7, 20 / aspect));
  byId("x-ticks").replaceChildren(...xs.map((x) => tick(short(x, 7), { left: percent(across(grid, x)) })));
  byId("y-ticks").replaceChildren(...ys.map((y) => tick(short(y, 7), { top: percent(down(grid, y)) })));
  setText("x-label", grid.x_label);
  setText("y-label", grid.y_label);
}
