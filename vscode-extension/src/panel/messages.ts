// What passes between the panel's page, the extension and the server. saserver/lsp/views/ is the far end.

/** Lines and columns count characters from 1. */
export interface Span {
  line: number;
  column: number;
  end_line: number;
  end_column: number;
}

export interface Edit extends Span {
  text: string;
}

export interface Curve {
  formula: string;
  quantity: string;
  monotone: boolean;
  level: number | null;
  /** The times between which it crosses the level, and the same in words. */
  crossing: { from: number; to: number; text: string } | null;
  guaranteed: boolean;
  /** Of the times, or empty if the model names none. */
  unit: string;
  times: number[];
  lower: number[];
  upper: number[];
}

export type Value = number | boolean;

export interface Step {
  time: number;
  label: string;
  action: string | null;
  edges: Span[];
  expired: string[];
  entered: { automaton: string; before: string | null; after: string; span: Span }[];
  changes: { variable: string; before: Value | null; after: Value }[];
  set: string[];
  locations: Record<string, string>;
  values: Record<string, Value>;
}

export interface Run {
  steps: Step[];
  end: number;
  ending: string;
  note: string | null;
  /** The instance that the run follows, from its spawn on. */
  item: string | null;
}

export interface Totals {
  pass: number;
  fail: number;
  error: number;
}

export interface TreeNode {
  number: number;
  parent: number | null;
  condition: string;
  action: string;
  state: string;
  probability: number;
  probability_exact: string | null;
  mark: "pass" | "fail" | "undecided";
  is_choice: boolean;
}

export interface Matrix {
  state: string;
  clocks: string[];
  lengths: number[];
  mass: number;
  cells: { index: number[]; probability: number }[];
  cells_left_out: number;
}

export interface Snapshot {
  time: number;
  entered: { state: string; probability: number }[];
  matrices: Matrix[];
  matrices_left_out: number;
  totals: Totals;
}

export interface Explained {
  formula: string;
  totals: Totals;
  is_complement: boolean;
  comparison: string | null;
  verdict: string | null;
  notes: string[];
  tree: { nodes: TreeNode[]; levels: Totals[] } | null;
  matrices: {
    delta: number;
    settings: Matrix[];
    runs: { rounding: "late" | "early"; snapshots: Snapshot[]; steps_left_out: number }[];
  } | null;
}

/**
 * The server's requests `saserver/NAME`. The extension adds the file's `uri`. Answers travel as JSON in a string.
 * A view with a request of its own adds it to this interface.
 */
export interface Requests {
  diagram: { params: object; answer: { svg: string } };
  curve: { params: { property?: string; until?: string }; answer: Curve };
  runs: {
    params: { property?: string; seed: number };
    /** A run that speaks for the property and one that speaks against it, or else `any` run. */
    answer: {
      satisfying?: Run | null;
      violating?: Run | null;
      titles?: { satisfying: string; violating: string };
      any?: Run;
      note?: string | null;
    };
  };
  steer: {
    params: { property?: string; seed: number; picks: (number | null)[] };
    answer: { run: Run; choices: Step[] };
  };
  explain: {
    params: { property?: string; engine?: string; depth?: string; delta?: string };
    answer: { parts: Explained[]; note: string | null };
  };
}

export type ViewName = "automaton" | "profile" | "probability" | "latency" | "sweep" | "runs" | "delays" | "engine" | "explain";

/** A view to show, and what about. */
export interface Opening {
  view: ViewName;
  property?: string;
  /** Such as a constant or a clock. */
  subject?: string;
}

/** What the editor keeps of the page while the window reloads. */
export interface PageState {
  uri?: string;
  view: ViewName;
  property?: string;
}

export type FromPage =
  | { type: "ready" }
  | { type: "ask"; id: number; request: keyof Requests; params: object }
  | { type: "cancel"; id: number }
  | { type: "reveal"; span: Span }
  | { type: "highlight"; spans: Span[] }
  | { type: "edit"; edits: Edit[]; version: number }
  | { type: "export"; name: string; kind: "svg" | "csv"; text: string };

export type ToPage =
  | { type: "outdated"; uri: string }
  /** It has no properties if the file is closed or no server runs. */
  | { type: "model"; properties?: string[]; version: number; opening?: Opening }
  | { type: "open"; opening: Opening }
  | { type: "answer"; id: number; json: string; isDraft: boolean };
