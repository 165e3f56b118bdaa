// The browser's copy of a scan: the last frame of each cell, and the newest frames in order.

const RECENT_FRAMES = 1 << 17;

class Frames {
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
  newestCell = -1;

  constructor({ run, name, grid }, names) {
    Object.assign(this, { run, name, grid, names });
    this.size = grid ? grid.width * grid.height : 0;
    this.cells = new Frames(this.size, names);
    this.recent = new Frames(RECENT_FRAMES, names);
    this.recentTime = new Float64Array(RECENT_FRAMES);
    this.extents = new Map(names.map((each) => [each, { low: 0, high: 0, noise: 0 }]));
  }

  get recentCount() {
    return Math.min(this.count, RECENT_FRAMES);
  }

  /** Where in `recent` a frame is, counting back from the newest. */
  slotBefore(frames) {
    return (this.count - 1 - frames) % RECENT_FRAMES;
  }

  centre(cell) {
    const { width, x0, y0, dx, dy } = this.grid;
    return [x0 + dx * (cell % width), y0 + dy * Math.floor(cell / width)];
  }

  add(columns, unsound) {
    for (let row = 0; row < columns.seq.length; row++) {
      const [cell, slot] = [columns.cell[row], this.count++ % RECENT_FRAMES];
      this.recent.put(slot, columns, row);
      this.recentTime[slot] = columns.time[row];
      if (cell < 0) continue;
      this.visited += this.cells.seq[cell] < 0;
      this.flagged += Boolean(columns.flags[row] & unsound) - Boolean(this.cells.flags[cell] & unsound);
      this.cells.put(cell, columns, row);
      this.newestCell = cell;
    }
    this.names.forEach((name, k) => widen(this.extents.get(name), columns.channels[k]));
  }
}

/** By what is two errors clear of doubt, so that one wild reading does not darken the map. */
function widen(extent, { value, stderr }) {
  for (let row = 0; row < value.length; row++) {
    if (!Number.isFinite(value[row])) continue;
    const doubt = 2 * stderr[row] || 0;
    extent.high = Math.max(extent.high, value[row] - doubt);
    extent.low = Math.min(extent.low, value[row] + 3 * doubt);
    extent.noise = Math.max(extent.noise, value[row]);
  }
}
