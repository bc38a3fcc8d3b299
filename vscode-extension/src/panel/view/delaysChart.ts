// The samples' histogram and their tail, each with the curves of some fits.
import { scaleLinear, scaleLog } from "d3-scale";
import { svg } from "./dom";
import { short } from "./numbers";
import { type Box, Plot, sheet, text } from "./plot";

/** The times, and a height for each. */
type Curve = [number[], number[]];

export interface Chart {
  edges: number[];
  heights: number[];
  /** The share of the samples past the last bin. */
  beyond: number;
  tail: Curve;
  /** Whether the tail's times need a logarithmic axis. */
  is_wide: boolean;
  /** By the name of the fit. */
  densities: Record<string, Curve>;
  tails: Record<string, Curve>;
}

export interface Drawing {
  chart: Chart;
  /** What the samples are called in the legend. */
  subject: string;
  unit: string | null;
  /** The names of up to three fits, the one in front first. */
  fits: string[];
}

const STROKES = ["fit front", "fit dashed", "fit dotted"];
const [SIDE_BY_SIDE, HEIGHT, ROW] = [600, 236, 18];

export function drawn(drawing: Drawing, width: number): SVGSVGElement {
  const [legend, top] = legendOf(drawing, width);
  const [across, down] = width >= SIDE_BY_SIDE ? [width / 2, 0] : [0, HEIGHT - 40];
  const box = (at: number): Box => ({
    left: at * across + 56,
    right: width - (1 - at) * across - 18,
    top: top + at * down + 26,
    bottom: top + at * down + (down || HEIGHT) - 42,
  });
  return sheet(width, box(1).bottom + 42, ...legend, ...body(drawing, box(0)), ...tail(drawing, box(1)));
}

/** The marks, and the height that they take. */
function legendOf({ subject, fits }: Drawing, width: number): [SVGElement[], number] {
  let [x, y] = [12, ROW];
  const marks = [subject, ...fits].flatMap((name, index) => {
    const room = 42 + 6.7 * name.length;
    if (x > 12 && x + room > width) [x, y] = [12, y + ROW];
    const sign = index
      ? svg("line", { class: STROKES[index - 1], x1: x, x2: x + 22, y1: y - 4, y2: y - 4 })
      : svg("rect", { class: "samples", x, y: y - 9, width: 22, height: 10 });
    x += room;
    return [sign, text(name, x - room + 28, y, "start", "key")];
  });
  return [marks, y + 6];
}

function body({ chart, fits, unit }: Drawing, box: Box): SVGElement[] {
  const { edges, heights, beyond } = chart;
  const plot = new Plot(box, scaleLinear().domain([edges[0]!, edges.at(-1)!]), scaleLinear().domain([0, 1.25 * Math.max(...heights)]));
  const bars = plot.line(edges.flatMap((edge) => [edge, edge]), [0, ...heights.flatMap((height) => [height, height]), 0], "samples");
  const name = axisName(unit) + (beyond ? `; ${short(100 * beyond, 2)}% are longer` : "");
  return [...frame(plot, "Density", name), bars, ...curves(plot, fits, chart.densities)];
}

function tail({ chart, fits, unit }: Drawing, box: Box): SVGElement[] {
  const [times, shares] = chart.tail;
  const [first, last] = times.length > 1 ? [times[0]!, times.at(-1)!] : [chart.edges[0]!, chart.edges.at(-1)!];
  const x = (chart.is_wide ? scaleLog() : scaleLinear()).domain([first, last]);
  const plot = new Plot(box, x, scaleLog().domain([Math.min(shares.at(-1)! / 3, 0.1), 1]));
  const steps = plot.line(times.flatMap((time) => [time, time]), shares.flatMap((share, at) => [share, shares[at + 1] ?? 1e-300]), "measured");
  const ticks = chart.is_wide ? powers(first, last, (box.right - box.left) / 50) : undefined;
  return [...frame(plot, "Share that is longer", axisName(unit), ticks), steps, ...curves(plot, fits, chart.tails)];
}

/** At most so many powers of ten in the range. */
function powers(first: number, last: number, most: number): number[] {
  const [low, high] = [Math.ceil(Math.log10(first)), Math.floor(Math.log10(last))];
  const stride = Math.ceil((high - low + 1) / most);
  return Array.from({ length: Math.floor((high - low) / stride) + 1 }, (_, at) => Number(`1e${low + at * stride}`));
}

function axisName(unit: string | null): string {
  return unit ? `delay (${unit})` : "delay";
}

function frame(plot: Plot, title: string, name: string, ticks = plot.x.ticks((plot.box.right - plot.box.left) / 64)): SVGElement[] {
  return [text(title, plot.box.left, plot.box.top - 9, "start", "key"), ...plot.heights(), ...plot.abscissa(name, ticks)];
}

/** The fit in front is drawn last. A curve ends where it leaves the plot, since it would seem to level off there. */
function curves(plot: Plot, fits: string[], all: Record<string, Curve>): SVGElement[] {
  const [least, most] = plot.y.domain() as [number, number];
  const lines = fits.map((name, index) => {
    const [times, heights] = all[name]!;
    const isInside = (at: number) => heights[at]! >= least && heights[at]! <= most;
    const kept = [...times.keys()].filter((at) => [at - 1, at, at + 1].some(isInside));
    return plot.line(kept.map((at) => times[at]!), kept.map((at) => heights[at]! || least), STROKES[index]!);
  });
  return lines.reverse();
}
