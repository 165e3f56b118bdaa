// The shapes that the page's scripts share. They are global, so JSDoc names them with no import.

// What the page is sent, by dashboard/updates.py.

interface Grid {
  width: number;
  height: number;
  depth: number;
  x0: number;
  y0: number;
  z0: number;
  dx: number;
  dy: number;
  dz: number;
  unit: string;
  wraps: boolean;
  by_position: boolean;
  is_section: boolean;
  x_label: string;
  y_label: string;
}

interface Channel {
  name: string;
  /** "analyte", "background", "removed", or the kind of output. */
  role: string;
  unit: string;
  /** What 0, 1 and so on stand for, unless it is a number. */
  levels: string[];
  seen: boolean;
  range: [low: number, high: number] | null;
  numerator?: string;
  denominator?: string;
}

interface Rule {
  name: string;
  watch: string;
  above: number;
}

interface Layout {
  channels: Channel[];
  rules: Rule[];
  flags: [bit: number, name: string, why: string][];
  notes: string[];
  unsound: number;
  can_control: boolean;
  is_live: boolean;
  is_draft?: boolean;
  can_undo?: boolean;
  model?: unknown;
}

interface Finding {
  id: number;
  alert: string;
  watch: string;
  frames: number;
  time: number;
  x: number | null;
  y: number | null;
  size_x: number | null;
  size_y: number | null;
  peak: number;
  peak_stderr: number;
  peak_seq: number;
}

type Findings = { count: number; newest: Finding[] };

interface Columns {
  seq: Float64Array;
  cell: Int32Array;
  flags: Uint16Array;
  channels: { value: Float32Array; stderr: Float32Array; detected: Uint8Array }[];
}

interface Reset {
  scan: { run: string; name: string; grid: Grid | null } | null;
  channels: string[];
  layer: number;
}

interface Update {
  health: { state: "waiting" | "live" | "complete" | "stale"; detail: string };
  count?: number;
  columns?: Columns;
  reset?: Reset;
  layout?: Layout;
  findings?: Findings;
  rate_hz?: number | null;
  latency_ms?: { median: number; p99: number; max: number } | null;
  recording?: { stored: number; unrecorded: number; trouble: string | null } | null;
  captures?: { undo: { file: string } | null; trouble: string | null } | null;
  account?: Partial<Record<"sent" | "analysed" | "rejected" | "shed" | "lost" | "repeated", number>>;
  frames?: number | null;
  behind?: number;
  forgotten?: number;
  is_redrawing?: boolean;
  results?: number;
  oldest_s?: number | null;
  flag_counts?: [flags: number, count: number][];
  cautions?: string[];
  readout?: { flags: number } & Record<"newest" | "peak", (Reading & { name: string })[]>;
  probe?: number;
  raised?: string[];
  blind?: string[];
}

// What it can ask, of dashboard/routes.py and dashboard/exploring.py.

interface Box {
  columns: number[];
  rows: number[];
  layer: number;
}

/** A `run`, with a frame's `seq` or a region's `box`. */
interface Inspected {
  run: string;
  seq?: number;
  box?: Box;
}

/** A frame with its fit, or a mean, which has only `axis`, `signal` and `frames`. */
interface InspectedFrame {
  axis: number[];
  signal: number[];
  frames?: number | null;
  used?: boolean[];
  fit?: number[] | null;
  residual?: number[] | null;
  components?: Record<string, number[]>;
  result?: Result;
  /** The result on the map, if it is another. */
  published?: Result;
}

interface Result {
  concentration: Record<string, number[]>;
  stderr: Record<string, number[]>;
  ratio?: Record<string, number[]>;
  ratio_stderr?: Record<string, number[]>;
  value?: Record<string, number[]>;
  value_stderr?: Record<string, number[]>;
  chi2: (number | null)[];
  misfit?: (number | null)[];
  flags: number[];
}

type Series = Record<"x" | "value" | "stderr" | "seq" | "flags", number[]>;
type Capture = { frames: number; component: string | null; force: boolean };
type Captured = { file?: string; note?: string; undone?: { file: string } };
type Redrawn = { show?: string; lines?: string[] };
type Nothing = Record<string, never>;

interface Routes {
  dark: [Capture, Captured];
  learn: [Capture, Captured];
  undo: [Capture, Captured];
  cancel: [Nothing, unknown];
  frame: [Inspected, InspectedFrame];
  region: [{ action: "mean" | "identify" | "reference"; box?: Box; name?: string }, InspectedFrame & Redrawn];
  band: [{ low: number; high: number }, Redrawn];
  ratio: [{ numerator: string; denominator: string }, Redrawn];
  discover: [{ count: number | null }, Redrawn];
  "step-back": [Nothing, Redrawn];
  trend: [{ channels: string[]; span: number[] | null }, { label: string; series: Series[] }];
}

type Ask = <Path extends keyof Routes>(path: Path, body: Routes[Path][0]) => Promise<Routes[Path][1] & { cause?: string }>;
type Explore = <Path extends "band" | "ratio" | "discover" | "region" | "step-back">(
  meanwhile: string,
  path: Path,
  body: Routes[Path][0],
) => Promise<void>;

// What it keeps.

type Scan = import("../../ramand/dashboard/static/scan.js").Scan;
type Extent = { low: number; high: number };

interface Reading {
  value: number;
  stderr?: number;
  detected?: number;
}

interface Chosen {
  view: "raster" | "trend" | "procedure" | null;
  channel: string | null;
  composite: boolean | null;
  mix: string[];
  scale: "linear" | "log";
  ranges: Map<string, Extent>;
  layer: number;
  trended: string[] | null;
}

interface State {
  scan: Scan | null;
  layout: Layout;
  latest: Update;
  findings: Findings;
  chosen: Chosen;
  inspected: Inspected | null;
}

interface Layer {
  channel: Channel;
  scale: { key: string; fraction(value: number): number; ticks: number[] };
  ramp: number[][];
}

interface Look {
  layers: Layer[];
  flagged: number;
  marksUndetected: boolean;
}

// Its elements, in index.html.

type Buttons<Value = string> = Omit<HTMLElement, "children"> & { children: Iterable<HTMLButtonElement & { value: Value }> };

/** Plotly adds `on` when it first draws. */
interface Chart extends HTMLElement {
  on?(event: "plotly_click", listener: (click: { points: { customdata: number }[] }) => void): void;
  on?(event: "plotly_relayout", listener: (change: Record<string, number>) => void): void;
  on?(event: "plotly_selected", listener: (selection?: { range?: { x?: number[] } }) => void): void;
}

/** Those that are used as more than an HTMLElement. */
type Elements = Record<"capture", HTMLDialogElement> &
  Record<"map" | "flag-marks", HTMLCanvasElement> &
  Record<"spectrum" | "strip", Chart> &
  Record<"channels" | "drags" | "tools", Buttons> &
  Record<"views", Buttons<Chosen["view"]>> &
  Record<"scales", Buttons<Chosen["scale"]>> &
  Record<"download" | "download-findings" | "save-config", HTMLAnchorElement> &
  Record<"capture-component" | "numerator" | "denominator", HTMLSelectElement> &
  Record<"dark" | "learn" | "undo" | "capture-start", HTMLButtonElement> &
  Record<"discover" | "add-band" | "add-ratio" | "identify" | "use-region" | "step-back", HTMLButtonElement> &
  Record<"band-low" | "band-high" | "discover-count" | "region-name" | "capture-frames", HTMLInputElement> &
  Record<"filter" | "bottom" | "top" | "layer" | "mark-undetected" | "mark-flagged", HTMLInputElement>;

type ById = <Id extends string>(id: Id) => Id extends keyof Elements ? Elements[Id] : HTMLElement;
type MakeElement = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className?: string,
  ...children: (Node | string)[]
) => HTMLElementTagNameMap[Tag];

interface Window {
  Plotly: {
    react(target: Chart, traces: object[], layout: object, config: object): Promise<unknown>;
    relayout(target: Chart, layout: object): Promise<unknown>;
  };
}
