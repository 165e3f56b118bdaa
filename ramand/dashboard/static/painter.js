// Colouring a canvas that has a pixel for each cell.

import { FLAGGED, LEVELS, UNDETECTED } from "./colours.js";

export class Painter {
  constructor(canvas, scan) {
    [canvas.width, canvas.height] = [scan.grid.width, scan.grid.height];
    this.scan = scan;
    this.context = canvas.getContext("2d");
    this.image = this.context.createImageData(canvas.width, canvas.height);
  }

  /** Repaint `changed` cells, or else all. The colours of a look's layers add up. */
  paint(look, changed) {
    const { cells, grid, size } = this.scan;
    const layers = look.layers.map((layer) => ({ ...layer, ...cells.channels.get(layer.channel.name) }));
    let [first, last] = [size, -1];
    for (let k = 0; k < (changed?.length ?? size); k++) {
      const cell = changed ? changed[k] : k;
      if (cell < 0 || cells.seq[cell] < 0) continue;
      this.#paintCell(cell, layers, look);
      first = Math.min(first, cell);
      last = Math.max(last, cell);
    }
    if (last < 0) return;
    const [top, bottom] = [Math.floor(first / grid.width), Math.floor(last / grid.width)];
    this.context.putImageData(this.image, 0, 0, 0, top, grid.width, bottom - top + 1);
  }

  #paintCell(cell, layers, { flagged, marksUndetected }) {
    let [red, green, blue, isShown] = [0, 0, 0, false];
    for (const { value, detected, scale, ramp } of layers) {
      if (Number.isNaN(value[cell]) || (marksUndetected && !detected[cell])) continue;
      const fraction = Math.min(Math.max(scale.fraction(value[cell]), 0), 1);
      const colour = ramp[Math.round(fraction * (LEVELS - 1))];
      red += colour[0];
      green += colour[1];
      blue += colour[2];
      isShown = true;
    }
    const mark = this.scan.cells.flags[cell] & flagged ? FLAGGED : isShown ? null : UNDETECTED;
    const pixels = this.image.data;
    pixels[4 * cell] = mark ? mark[0] : red;
    pixels[4 * cell + 1] = mark ? mark[1] : green;
    pixels[4 * cell + 2] = mark ? mark[2] : blue;
    pixels[4 * cell + 3] = 255;
  }
}
