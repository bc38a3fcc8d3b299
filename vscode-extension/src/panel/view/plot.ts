// What every chart is made of: axes with their grid, and bands, rules and words placed on them.
import { type ScaleContinuousNumeric, scaleLinear, scaleLog } from "d3-scale";
import { svg } from "./dom";
import { short } from "./numbers";

export type Scale = ScaleContinuousNumeric<number, number>;
export type Anchor = "start" | "middle" | "end";

/** In pixels. The ticks' words lie outside it. */
export interface Box {
  left: number;
  right: number;
  top: number;
  bottom: number;
}

export interface Band {
  lower: number[];
  upper: number[];
}

const MOST_DECADES = 15;

export class Plot {
  readonly x: Scale;
  readonly y: Scale;

  constructor(
    readonly box: Box,
    x: Scale,
    y: Scale,
  ) {
    this.x = x.range([box.left, box.right]);
    this.y = y.range([box.bottom, box.top]).clamp(true);
  }

  /** The horizontal grid, with its ticks. */
  heights(): SVGElement[] {
    const count = Math.max(2, Math.min(6, (this.box.bottom - this.box.top) / 36));
    const isLabelled = this.y.tickFormat(count);
    const ticks = this.y.ticks(count).filter((tick) => isLabelled(tick));
    return ticks.flatMap((tick) => [this.rule(tick, "grid"), text(tickText(tick), this.box.left - 8, this.y(tick) + 4, "end")]);
  }

  /** The ticks below the plot, and the axis's name below those. */
  abscissa(name: string, ticks = this.x.ticks((this.box.right - this.box.left) / 80)): SVGElement[] {
    const { left, right, bottom } = this.box;
    const words = ticks.map((tick) => text(tickText(tick), this.x(tick), bottom + 17, "middle"));
    return [...words, text(name, (left + right) / 2, bottom + 36, "middle")];
  }

  rule(height: number, kind: string): SVGLineElement {
    return svg("line", { class: kind, x1: this.box.left, x2: this.box.right, y1: this.y(height), y2: this.y(height) });
  }

  upright(at: number, kind: string): SVGLineElement {
    return svg("line", { class: kind, x1: this.x(at), x2: this.x(at), y1: this.box.top, y2: this.box.bottom });
  }

  /** Between two places, a monotone value is only known to lie within the outer of their bounds. */
  band(places: number[], { lower, upper }: Band, isMonotone: boolean): SVGPolygonElement {
    const points = (values: number[], outer: typeof Math.min) =>
      values.flatMap((value, index) => {
        const others = isMonotone ? [values[index - 1], values[index + 1]] : [value];
        return others.map((other) => this.point(places[index]!, outer(value, other ?? value)));
      });
    return svg("polygon", { class: "band", points: [...points(lower, Math.min), ...points(upper, Math.max).reverse()].join(" ") });
  }

  line(places: number[], heights: number[], kind: string): SVGPolylineElement {
    return svg("polyline", { class: kind, points: places.map((at, index) => this.point(at, heights[index]!)).join(" ") });
  }

  private point(at: number, height: number): string {
    return `${this.x(at).toFixed(1)},${this.y(height).toFixed(1)}`;
  }
}

/** A picture on the theme's paper. */
export function sheet(width: number, height: number, ...marks: SVGElement[]): SVGSVGElement {
  const paper = svg("rect", { class: "paper", width, height });
  return svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img" }, paper, ...marks);
}

export function text(words: string, x: number, y: number, anchor: Anchor, kind = "tick"): SVGTextElement {
  return svg("text", { x, y, class: kind, "text-anchor": anchor }, words);
}

/** A scale that has room for the band and the level. A linear one starts at 0. */
export function verticalScale({ lower, upper }: Band, level: number | null, isLogarithmic: boolean): Scale {
  const highest = Math.max(...upper, level ?? 0);
  if (!isLogarithmic || highest <= 0) return scaleLinear([0, highest || 1], [0, 1]).nice();
  const positive = [...lower, level ?? 0].filter((value) => value > 0);
  const lowest = Math.max(Math.min(...positive, highest / 10), highest / 10 ** MOST_DECADES);
  return scaleLog([lowest, highest], [0, 1]).nice();
}

function tickText(value: number): string {
  const size = Math.abs(value);
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? Number(value.toPrecision(4)).toExponential() : short(value, 6);
}
