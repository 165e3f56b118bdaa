// Colouring two canvases that have a pixel for each cell: the values, and the flags' marks.

import { FLAGGED, LEVELS, UNDETECTED } from "./colours.js";

export class Painter {
  /** @param {HTMLCanvasElement} values @param {HTMLCanvasElement} marks @param {Scan} scan */
  constructor(values, marks, scan) {
    this.scan = scan;
    const surface = (canvas) => {
      [canvas.width, canvas.height] = [scan.grid.width, scan.grid.height];
      const context = canvas.getContext("2d");
      return { context, image: context.createImageData(canvas.width, canvas.height) };
    };
    this.values = surface(values);
    this.marks = surface(marks);
  }

  /** Repaint `changed` cells, or else all. @param {Look} look @param {ArrayLike<number>} changed */
  paint(look, changed) {
    const { cells, grid, size } = this.scan;
    const layers = look.layers.map((layer) => ({ ...layer, ...cells.channels.get(layer.channel.name) }));
    let [first, last] = [size, -1];
    for (let k = 0; k < (changed?.length ?? size); k++) {
      const cell = changed ? changed[k] : k;
      if (cells.seq[cell] < 0) continue;
      this.#paintCell(cell, layers, look);
      first = Math.min(first, cell);
      last = Math.max(last, cell);
    }
    if (last < 0) return;
    const [top, bottom] = [Math.floor(first / grid.width), Math.floor(last / grid.width)];
    for (const { context, image } of [this.values, this.marks]) context.putImageData(image, 0, 0, 0, top, grid.width, bottom - top + 1);
  }

  /** The highest layer has most say, since a plain sum of two colours could pass for the third. @param {number} cell @param {(Layer & Columns["channels"][0])[]} layers @param {Look} look */
  #paintCell(cell, layers, { flagged, marksUndetected }) {
    let [red, green, blue, total] = [0, 0, 0, 0];
    for (const { value, detected, scale, ramp } of layers) {
      if (Number.isNaN(value[cell]) || (marksUndetected && !detected[cell])) continue;
      const fraction = Math.min(Math.max(scale.fraction(value[cell]), 0), 1);
      const [colour, say] = [ramp[Math.round(fraction * (LEVELS - 1))], fraction ** 3 + 1e-9];
      red += say * colour[0];
      green += say * colour[1];
      blue += say * colour[2];
      total += say;
    }
    put(this.values, cell, total ? [red / total, green / total, blue / total] : UNDETECTED, 255);
    put(this.marks, cell, FLAGGED, this.scan.cells.flags[cell] & flagged ? 255 : 0);
  }
}

function put({ image: { data } }, cell, colour, alpha) {
  for (let k = 0; k < 3; k++) data[4 * cell + k] = colour[k];
  data[4 * cell + 3] = alpha;
}
