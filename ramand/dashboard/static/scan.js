// The scan's cells, as the dashboard's process has worked them out.

/** The share of the values at either end that a colour range may leave out, as wild ones. */
const CLIPPED = 0.005;
const MOST_SORTED = 8192;
/** A large map's range is worked out no more often than this. */
const CELLS_PER_MS = 1000;
let editions = 0;

class Cells {
  constructor(size, names) {
    this.seq = new Float64Array(size).fill(-1);
    this.flags = new Uint16Array(size);
    this.columns = names.map(() => ({
      value: new Float32Array(size),
      stderr: new Float32Array(size),
      detected: new Uint8Array(size),
    }));
    this.channels = new Map(names.map((name, k) => [name, this.columns[k]]));
  }

  put(slot, source, row) {
    this.seq[slot] = source.seq[row];
    this.flags[slot] = source.flags[row];
    for (let k = 0; k < this.columns.length; k++) {
      this.columns[k].value[slot] = source.channels[k].value[row];
      this.columns[k].stderr[slot] = source.channels[k].stderr[row];
      this.columns[k].detected[slot] = source.channels[k].detected[row];
    }
  }

  /** @param {string} name @param {number} slot @returns {Reading} */
  reading(name, slot) {
    const channel = this.channels.get(name);
    if (!channel || !(this.seq[slot] >= 0)) return { value: NaN, stderr: NaN, detected: 0 };
    const { value, stderr, detected } = channel;
    return { value: value[slot], stderr: stderr[slot], detected: detected[slot] };
  }
}

export class Scan {
  count = 0;
  visited = 0;
  flagged = 0;
  edition = editions++;
  #extents = new Map();

  /** @param {Reset["scan"]} scan @param {string[]} names @param {number} layer */
  constructor({ run, name, grid }, names, layer) {
    this.run = run;
    this.name = name;
    this.grid = grid;
    this.names = names;
    this.layer = layer;
    this.size = grid ? grid.width * grid.height : 0;
    this.cells = new Cells(this.size, names);
  }

  /** @param {number} cell @returns {[number, number]} */
  centre(cell) {
    const { width, x0, y0, dx, dy } = this.grid;
    return [x0 + dx * (cell % width), y0 + dy * Math.floor(cell / width)];
  }

  /** @param {Update} update @param {number} unsound */
  take({ columns, results }, unsound) {
    this.count = results;
    for (const [row, cell] of columns.cell.entries()) {
      this.visited += Number(this.cells.seq[cell] < 0);
      this.flagged += Math.sign(columns.flags[row] & unsound) - Math.sign(this.cells.flags[cell] & unsound);
      this.cells.put(cell, columns, row);
    }
  }

  /** Where a channel's detected values lie, or if there are none, all of them. @param {string} name @returns {Extent & { detected: number }} */
  extent(name) {
    const [columns, known] = [this.cells.channels.get(name), this.#extents.get(name)];
    const isFresh = known?.count === this.count || performance.now() < known?.atMs + this.size / CELLS_PER_MS - 20;
    if (!columns || isFresh) return known;
    const visited = columns.value.filter((value, cell) => this.cells.seq[cell] >= 0 && Number.isFinite(value));
    const detected = columns.value.filter((value, cell) => columns.detected[cell] && Number.isFinite(value));
    const values = detected.length ? detected : visited;
    const stride = Math.ceil(values.length / MOST_SORTED);
    const sorted = values.filter((_, k) => k % stride === 0).sort();
    const spare = Math.floor(CLIPPED * sorted.length);
    const [low, high] = [sorted[spare] ?? 0, sorted.at(-1 - spare) ?? 0];
    // A range begins at zero unless that would leave most of it unused.
    const extent = { low: low > 0.4 * high && high > 1.001 * low && detected.length === visited.length ? low : Math.min(low, 0), high };
    this.#extents.set(name, { ...extent, detected: detected.length, count: this.count, atMs: performance.now() });
    return this.#extents.get(name);
  }
}
