// A variable's distribution as a small bar chart.
import { scaleLinear } from "d3-scale";
import { onArrowKeys, svg } from "./dom";
import { short } from "./numbers";
import { Plot, sheet, text } from "./plot";
import { type Histogram, sides } from "./profileSheet";

const [WIDTH, HEIGHT, WIDEST_BAR, LETTER] = [196, 132, 36, 7.5];
const LONGEST_NAME = 26;

/** `read` gets the words for the bar under the pointer, or for the one that the arrow keys have reached. */
export function bars(histogram: Histogram, read: (words: string) => void): SVGSVGElement {
  const { name, span, means, values, series, guaranteed } = histogram;
  const box = { left: 40, right: WIDTH - 4, top: 26 + 14 * means.length, bottom: HEIGHT - 22 };
  const highest = Math.max(...series.flat().map(({ share }) => share), 0) || 1;
  const plot = new Plot(box, scaleLinear([0, values.length], [0, 1]), scaleLinear([0, Math.min(1, 1.1 * highest)], [0, 1]).nice(4));
  const room = plot.x(1) - plot.x(0);
  const width = Math.min(WIDEST_BAR, (0.84 * room) / series.length);
  const words = (at: number) => `${name} at ${values[at]}: ${sides(series.map((own) => own[at]!.words))}`;
  const columns = values.map((_, at) => {
    const marks = series.flatMap((own, side) => {
      const { share, lower, upper } = own[at]!;
      const [x, height] = [plot.x(at + 0.5) + (side - series.length / 2) * width, Math.max(box.bottom - plot.y(share), 1)];
      const kind = `bar ${guaranteed ? "" : "statistical"} ${series.length > 1 ? ["passing", "failing"][side] : ""}`;
      const whisker = svg("line", { class: "whisker", x1: x + width / 2, x2: x + width / 2, y1: plot.y(lower), y2: plot.y(upper) });
      const bar = svg("rect", { class: kind, x, y: box.bottom - height, width, height });
      return !share ? [] : upper - lower < 1 ? [bar, whisker] : [bar];
    });
    const reach = svg("rect", { class: "reach", x: plot.x(at), y: box.top, width: room, height: box.bottom - box.top });
    return svg("g", { class: "column" }, reach, ...marks);
  });
  const top = plot.y.domain()[1]!;
  const chart = sheet(
    WIDTH,
    HEIGHT,
    text(name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name, 2, 13, "start", "name"),
    ...means.map((mean, row) => text(mean, 2, 28 + 14 * row, "start", "mean")),
    ...[0, top].flatMap((level) => [plot.rule(level, "grid"), text(`${short(100 * level, 3)}%`, box.left - 5, plot.y(level) + 4, "end")]),
    ...columns,
    ...ticks(values, plot),
  );
  const label = `${name}: ${means.join(", ")}. Arrow keys read its distribution.`;
  for (const pair of Object.entries({ tabindex: "0", role: "link", "aria-label": label, "data-span": span.join(" ") })) {
    chart.setAttribute(...pair);
  }
  let cursor = -1;
  const go = (to: number) => {
    columns.forEach((column, at) => column.classList.toggle("read", at === to));
    read((cursor = to) < 0 ? "" : words(to));
  };
  columns.forEach((column, at) => column.addEventListener("pointerenter", () => go(at)));
  for (const leaving of ["blur", "pointerleave"]) chart.addEventListener(leaving, () => go(-1));
  onArrowKeys(chart, () => cursor, () => values.length, go);
  return chart;
}

/** Every value if they fit, and otherwise the two ends. */
function ticks(values: string[], plot: Plot): SVGElement[] {
  const { box } = plot;
  const y = box.bottom + 14;
  if (values.every((value) => LETTER * value.length + 4 <= plot.x(1) - plot.x(0))) {
    return values.map((value, at) => text(value, plot.x(at + 0.5), y, "middle"));
  }
  const ends = (value: string) => value.replace(/[[)]/g, "").split(/, |\.\./);
  return [text(ends(values[0]!)[0]!, box.left, y, "start"), text(ends(values.at(-1)!).at(-1)!, box.right, y, "end")];
}
