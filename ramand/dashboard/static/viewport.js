// Which part of the map is in view: zooming, panning, and the axes that follow.

import { byId, element, percent, setText, styled } from "./dom.js";
import { short } from "./format.js";
import { linearTicks } from "./scale.js";
import { state } from "./state.js";

const MOST_ASPECT = 12;
const FEWEST_CELLS = 4;
const SMALLEST_MARK_PX = 7;
const TICK_PX = 70;
/** The centre is in fractions of the map's width and height. */
const view = { run: null, zoom: 1, centre: [0.5, 0.5], sheet: [1, 1], seen: [1, 1] };

new ResizeObserver(() => drawViewport()).observe(byId("room"));
byId("zoom-in").onclick = () => zoomBy(1.5);
byId("zoom-out").onclick = () => zoomBy(1 / 1.5);
byId("zoom-fit").onclick = () => zoomBy(0);

/** @param {Grid} grid */
export const aspectOf = ({ width, height, dx, dy }) =>
  Math.min(Math.max((width * dx) / (height * dy), 1 / MOST_ASPECT), MOST_ASPECT);

/** The point `about`, in fractions of the map, stays where it is. */
export function zoomBy(factor, about = view.centre) {
  if (!state.scan?.grid) return;
  const { width, height } = state.scan.grid;
  const zoom = Math.max(Math.min(view.zoom * factor, Math.max(width, height) / FEWEST_CELLS), 1);
  view.centre = view.centre.map((centre, k) => about[k] + ((centre - about[k]) * view.zoom) / zoom);
  view.zoom = zoom;
  drawViewport();
}

export function panBy(...pixels) {
  view.centre = view.centre.map((centre, k) => centre - pixels[k] / view.sheet[k]);
  drawViewport();
}

export function bringIntoView(...point) {
  const reach = view.seen.map((seen) => 0.45 * seen);
  view.centre = view.centre.map((centre, k) => Math.min(Math.max(centre, point[k] - reach[k]), point[k] + reach[k]));
  drawViewport();
}

export function drawViewport() {
  const [{ scan }, { clientWidth, clientHeight }] = [state, byId("room")];
  if (!scan?.grid || !clientWidth || !clientHeight) return;
  if (view.run !== scan.run) Object.assign(view, { run: scan.run, zoom: 1 });
  const [{ grid }, room] = [scan, [clientWidth, clientHeight]];
  // A colon wall is stretched to fill.
  const aspect = grid.wraps ? clientWidth / clientHeight : aspectOf(grid);
  const width = view.zoom * Math.min(clientWidth, clientHeight * aspect);
  view.sheet = [width, width / aspect];
  view.seen = view.sheet.map((size, k) => Math.min(room[k] / size, 1));
  view.centre = view.centre.map((centre, k) => Math.min(Math.max(centre, view.seen[k] / 2), 1 - view.seen[k] / 2));
  const first = view.centre.map((centre, k) => centre - view.seen[k] / 2);
  const [plot, offset] = [view.seen, first].map((shares) => shares.map((share, k) => share * view.sheet[k]));
  styled(byId("plot"), { width: `${plot[0]}px`, height: `${plot[1]}px` });
  styled(byId("sheet"), { width: `${width}px`, height: `${view.sheet[1]}px`, left: `${-offset[0]}px`, top: `${-offset[1]}px` });
  const cell = [grid.width, grid.height].map((count, k) => Math.max(view.sheet[k] / count, SMALLEST_MARK_PX));
  byId("flag-marks").style.setProperty("--cell", `${cell[0]}px ${cell[1]}px`);

  const axes = /** @type {const} */ ([["x", "left", grid.x0, grid.dx, grid.width], ["y", "top", grid.y0, grid.dy, grid.height]]);
  axes.forEach(([name, side, origin, step, cells], k) => {
    const [low, span] = [origin + step * (first[k] * cells - 0.5), step * cells * view.seen[k]];
    const least = grid.wraps && !k && view.zoom === 1 ? 45 : grid.by_position ? 0 : 1;
    const values = linearTicks(low, low + span, Math.max(plot[k] / TICK_PX, least === 45 ? 20 : 2), least);
    const ticks = values.map((value) => styled(element("span", "", short(value, 7)), { [side]: percent((value - low) / span) }));
    byId(`${name}-ticks`).replaceChildren(...ticks);
    setText(`${name}-label`, grid[`${name}_label`]);
  });
}
