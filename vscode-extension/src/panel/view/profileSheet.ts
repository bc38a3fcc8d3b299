// What the server says of a profile. saserver/report/profile_sheets.py describes the fields.

type Place = [line: number, column: number, endLine: number, endColumn: number];

export interface Reading {
  kind: "location" | "edge" | "variable";
  span: Place;
  labels: string[];
  meaning: string;
  rows: string[][];
  guaranteed: boolean;
  heat: number;
  weight: number;
  absence: "never" | "not seen" | null;
}

export interface Histogram {
  name: string;
  span: Place;
  means: string[];
  values: string[];
  series: { share: number; lower: number; upper: number; words: string }[][];
  guaranteed: boolean;
}

export interface Sheet {
  runs: "all" | "passing" | "failing" | "compared";
  heading: string;
  findings: string[];
  readings: Reading[];
  histograms: Histogram[];
  statistics: string;
  notes: string[];
  /** The diagram, or why it cannot be drawn. A PRISM model has neither. */
  svg: string | null;
  no_svg: string | null;
}

declare module "../messages" {
  interface Requests {
    /**
     * Without a property, of the long run. `hints` switches on those in the source. With `substitutes`, a long run that
     * is of no use is answered with a property to ask about instead.
     */
    profile: {
      params: { property?: string; runs: string; hints: boolean; substitutes: boolean };
      answer: Sheet | { substitute: string; reason: string };
    };
  }
}

/** One figure, or that of the passing runs and that of the failing ones. */
export function sides(figures: string[]): string {
  return figures.length === 2 ? `passing ${figures[0]}; failing ${figures[1]}` : figures.join("");
}
