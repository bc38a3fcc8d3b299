// What the server tells of a sweep, and the scales that suit it. saserver/lsp/views/sweep.py is the far end.
import { scaleLinear, scaleLog } from "d3-scale";
import type { Span } from "../messages";
import type { Scale } from "./plot";

/** It stands for infinity. */
export const FAR = 1e300;
const MOST_DECADES = 30;

export interface Point {
  value: string;
  /** Of its markers: none while nothing is known, and two for the extremes over open choices. */
  heights: number[];
  /** Null while there is only a first estimate. */
  bounds: [number, number] | null;
  thresholds: number[];
  verdict: "holds" | "violated" | "undecided" | "error" | null;
  guaranteed: boolean;
  rough: boolean;
  words: string;
  reason: string | null;
}

export interface Series {
  property: string;
  question: string;
  formula: string;
  unit: string;
  points: Point[];
  /** Of a search for the swept constant: its answer, and the places between which that lies. */
  search?: { words: string; left?: [number, number]; reason?: string | null };
}

/** A value as the model would have it, and its place on the axis. */
export interface Value {
  text: string;
  place: number;
}

export interface Choices {
  constants: string[];
  constant: string;
  properties: string[];
  range?: string;
}

export interface Swept extends Choices {
  unit: string;
  now: Value;
  /** Where a value goes, if this file defines the constant, and any expression that it would replace. */
  definition: Span | null;
  expression: string | null;
  values: Value[];
  charts: Series[];
  finished: number;
  total: number;
  csv: string | null;
}

declare module "../messages" {
  interface Requests {
    sweep: {
      params: { constant?: string; range?: string; search?: string; without: string[] };
      answer: Swept | (Choices & { obstacle: string });
    };
  }
}

export type ScaleKind = "automatic" | "linear" | "logarithmic";

/** It spans the bounds and the thresholds, and so need not start at 0. */
export function heightScale(given: Point[], kind: ScaleKind): Scale {
  const points = given.filter(({ heights }) => heights.length);
  const finite = (numbers: number[]) => numbers.filter((number) => Math.abs(number) < FAR);
  const all = finite(points.flatMap(({ heights, bounds, thresholds }) => [...heights, ...(bounds ?? []), ...thresholds]));
  const tops = finite(points.flatMap(({ bounds }) => bounds?.[1] ?? [])).filter((top) => top > 0);
  const [low, high] = all.length ? [Math.min(...all), Math.max(...all)] : [0, 1];
  // On a linear scale, a small threshold would lie on the axis, with the points that decide it.
  const levels = points.flatMap(({ thresholds }) => thresholds).filter((level) => level > 0);
  const isWide = Math.max(...tops) > Math.min(1000 * Math.min(...tops), 20 * Math.min(...levels));
  if (low >= 0 && high > 0 && (kind === "logarithmic" || (kind === "automatic" && isWide))) {
    const least = Math.max(Math.min(...all.filter((number) => number > 0), high / 10), high / 10 ** MOST_DECADES);
    return scaleLog([least, high], [0, 1]).nice();
  }
  // Bounds that differ only by rounding must not look like a slope.
  const room = high - low > 1e-8 * Math.abs(high) ? 0 : Math.abs(high) / 10 || 1;
  const ends = [low >= 0 ? Math.max(low - room, 0) : low - room, high <= 1 && high > 0 ? Math.min(high + room, 1) : high + room];
  return scaleLinear(ends, [0, 1]).nice(4);
}

/** Values such as 0.001, 0.01, 0.1 and 1 get a logarithmic axis. */
export function placeScale(places: number[]): { scale: Scale; isLogarithmic: boolean } {
  const [first, middle, last] = [places[0]!, places[(places.length - 1) >> 1]!, places.at(-1)!];
  const isLogarithmic = first > 0 && places.length > 2 && last >= 100 * first && middle < last / 8;
  return { scale: (isLogarithmic ? scaleLog : scaleLinear)().domain([first, last]), isLogarithmic };
}
