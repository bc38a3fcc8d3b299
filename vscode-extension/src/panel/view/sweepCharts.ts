// A sweep as one picture: a small chart for each figure, over a shared axis.
import { svg } from "./dom";
import { short } from "./numbers";
import { Plot, sheet, text } from "./plot";
import { FAR, type Point, type ScaleKind, type Series, type Swept, heightScale, placeScale } from "./sweepData";

const MARGIN = { left: 66, right: 14, top: 48, bottom: 26 }; // of each chart
const AXIS_NAME = 20; // the room for it, below the last chart
const PALE = 0.4;
const INSET = 14; // between the ends of the range and those of the grid
const HEIGHTS = { least: 164, most: 340 };
const CHARACTER = 6.6; // the width of one, roughly
const BOLD = 1.2; // how much wider a title's are
const UNITS: Record<string, string> = { s: "seconds", min: "minutes", h: "hours", d: "days", y: "years" };
const SHAPES = {
  holds: "M-4.5,0a4.5,4.5 0 1 0 9,0a4.5,4.5 0 1 0 -9,0z",
  violated: "M-5.5,-4h11l-5.5,9.5z",
  undecided: "M0,-5.5l5.5,5.5l-5.5,5.5l-5.5,-5.5z",
  value: "M-3.5,-3.5h7v7h-7z",
  error: "M-4,-4l8,8m0,-8l-8,8",
};

export interface Drawing {
  picture: SVGSVGElement;
  plots: Plot[];
  /** The stretch of the picture that each chart takes, with its words. */
  rows: { top: number; bottom: number }[];
}

export function drawing(swept: Swept, kind: ScaleKind, width: number, room: number): Drawing {
  const key = legend(swept, width);
  const height = Math.max(HEIGHTS.least, Math.min(HEIGHTS.most, Math.floor((room - key.height - AXIS_NAME - 2) / swept.charts.length)));
  const rows = swept.charts.map((_, index) => ({ top: key.height + index * height, bottom: key.height + (index + 1) * height }));
  const charts = swept.charts.map((series, index) => chart(swept, series, kind, width, rows[index]!));
  const end = key.height + rows.length * height;
  const picture = sheet(width, end + AXIS_NAME, ...key.marks, ...charts.map(({ marks }) => marks));
  const name = swept.unit ? `${swept.constant} (${swept.unit})` : swept.constant;
  if (rows.length) picture.append(text(name, (width + MARGIN.left - MARGIN.right) / 2, end + 10, "middle"));
  picture.setAttribute("aria-label", `${swept.charts.map(({ property }) => property).join(", ")} against ${swept.constant}`);
  return { picture, plots: charts.map(({ plot }) => plot), rows };
}

export function fitted(words: string, width: number): string {
  const most = Math.max(2, Math.floor(width / CHARACTER));
  return words.length > most ? `${words.slice(0, most - 1)}…` : words;
}

/** The heights on the screen between which a point is drawn. One that has no figure lies on the axis. */
export function extent(plot: Plot, { heights, bounds }: Point): [number, number] {
  const ys = heights.length ? [...heights, ...(bounds ?? [-FAR, FAR])].map((height) => plot.y(height)) : [plot.box.bottom];
  return [Math.min(...ys), Math.max(...ys)];
}

function chart(swept: Swept, series: Series, kind: ScaleKind, width: number, row: Drawing["rows"][number]) {
  const box = { left: MARGIN.left, right: width - MARGIN.right, top: row.top + MARGIN.top, bottom: row.bottom - MARGIN.bottom };
  const places = new Map(swept.values.map(({ text, place }) => [text, place]));
  const [across, up] = [placeScale([...places.values()]), heightScale(series.points, kind)];
  const plot = new Plot(box, across.scale, up);
  plot.x.range([box.left + INSET, box.right - INSET]);
  const at = (point: Point) => places.get(point.value)!;
  const hasFigures = series.points.some(({ heights }) => heights.length);
  const isAlone = swept.charts.filter(({ property }) => property === series.property).length === 1;
  const question = `${(isAlone && series.question) || series.formula}${series.unit && `, in ${UNITS[series.unit] ?? series.unit}`}`;
  const title = fitted(series.search ? `${series.property}: ${series.search.words}` : series.property, (width - 24) / BOLD);
  const caption = [
    svg("tspan", { "font-weight": "bold" }, title),
    svg("tspan", { class: "tick", dx: 8 }, fitted(question, width - 32 - BOLD * CHARACTER * title.length)),
  ];
  const marks = svg(
    "g",
    { "data-property": series.property },
    svg("text", { x: 12, y: row.top + 18, class: "caption" }, ...caption),
    ...(hasFigures ? plot.heights() : [plot.rule(plot.y.domain()[0]!, "grid")]),
    ...abscissa(plot, swept, across.isLogarithmic),
    ...answer(plot, series),
    ...present(plot, swept),
    ...thresholds(plot, series.points, at),
    ...(series.search ? [] : guides(plot, series.points, at)),
    ...series.points.map((point) => dot(plot, point, plot.x(at(point)))),
  );
  return { plot, marks };
}

function abscissa(plot: Plot, { values }: Swept, isLogarithmic: boolean): SVGElement[] {
  const { left, right, bottom } = plot.box;
  if (values.length === 1 || values[0]!.text === "false") {
    return values.map((value) => text(value.text, plot.x(value.place), bottom + 17, "middle"));
  }
  const count = (right - left) / 60;
  const isLabelled = (tick: number) => !isLogarithmic || tick.toExponential().startsWith("1e");
  const isWhole = values.every(({ place }) => Number.isInteger(place));
  return plot.abscissa("", plot.x.ticks(count).filter((tick) => isLabelled(tick) && (!isWhole || Number.isInteger(tick))));
}

function isOnAxis(plot: Plot, place: number): boolean {
  const [first, last] = plot.x.domain();
  return first! <= place && place <= last!;
}

function present(plot: Plot, { now }: Swept): SVGElement[] {
  return isOnAxis(plot, now.place) ? [svg("g", { opacity: PALE }, plot.upright(now.place, "now"))] : [];
}

/** A search's answer, and the values that it could not rule out. */
function answer(plot: Plot, { search }: Series): SVGElement[] {
  const { top, bottom } = plot.box;
  const [first, last] = plot.x.domain() as [number, number];
  if (!search?.left || search.left[0] > last || search.left[1] < first) return [];
  const [from, to] = [plot.x(Math.max(search.left[0], first)) - 9, plot.x(Math.min(search.left[1], last)) + 9];
  return [svg("rect", { class: "answer", x: from, y: top - 7, width: to - from, height: bottom - top + 14, rx: 3 })];
}

/** A threshold may itself depend on the constant. */
function thresholds(plot: Plot, points: Point[], at: (point: Point) => number): SVGElement[] {
  const count = Math.max(0, ...points.map(({ thresholds }) => thresholds.length));
  return Array.from({ length: count }, (_, index) => {
    const having = points.filter(({ thresholds }) => index < thresholds.length);
    const levels = having.map(({ thresholds }) => thresholds[index]!);
    return new Set(levels).size === 1 ? plot.rule(levels[0]!, "level") : plot.line(having.map(at), levels, "level");
  });
}

/** Dotted lines that lead the eye from point to point, and break off where there is no finite figure, or just one bound. */
function guides(plot: Plot, points: Point[], at: (point: Point) => number): SVGElement[] {
  return [0, -1].flatMap((side) =>
    points.slice(1).flatMap((point, index) => {
      const pair = [points[index]!, point];
      const heights = pair.map(({ heights, bounds }) => (heights.length < 2 && bounds?.[1] === FAR ? FAR : (heights.at(side) ?? FAR)));
      const isNeeded = side === 0 || pair.some(({ heights }) => heights.length > 1);
      return isNeeded && heights.every((height) => Math.abs(height) < FAR) ? [plot.line(pair.map(at), heights, "guide")] : [];
    }),
  );
}

function dot(plot: Plot, point: Point, x: number): SVGElement {
  const kind = point.verdict ?? "value";
  const made = svg("g", { ...look("point", kind, point), "data-value": point.value });
  const [top, bottom] = extent(plot, point);
  if (kind === "error") made.append(marker(kind, x, bottom));
  else if (!point.heights.length && !point.rough) made.append(text("?", x, bottom - 3, "middle"));
  if (bottom - top > 1) {
    // An end that lies off the chart has no cap.
    const [low, high] = plot.y.domain() as [number, number];
    const caps = (point.bounds ?? []).filter((end) => low <= end && end <= high).map((end) => `M${x - 4},${plot.y(end)}h8`);
    made.append(svg("path", { class: "bar", d: `M${x},${top}V${bottom}` }), svg("path", { class: "caps", d: caps.join("") }));
  }
  for (const height of point.heights) {
    made.append(marker(kind, x, plot.y(height)));
    if (Math.abs(height) >= FAR) made.append(text(height > 0 ? "∞" : "−∞", x + 7, plot.y(height) + 4, "start"));
  }
  return made;
}

/** Paleness is an attribute, since that gets into an exported picture. */
function look(name: string, kind: string, { guaranteed = true, rough = false }) {
  return { class: [name, kind, !guaranteed && "statistical", rough && "rough"].filter(Boolean).join(" "), opacity: rough && PALE };
}

function marker(kind: keyof typeof SHAPES, x: number, y: number): SVGElement {
  return svg("path", { class: "marker", d: SHAPES[kind], transform: `translate(${x.toFixed(1)},${y.toFixed(1)})` });
}

/** It explains the marks that the picture has. */
function legend(swept: Swept, width: number): { marks: SVGElement[]; height: number } {
  const points = swept.charts.flatMap(({ points }) => points);
  const drawn = points.filter(({ heights }) => heights.length);
  const sample = (kind: keyof typeof SHAPES, how = {}) => svg("g", look("sample", kind, how), marker(kind, 7, 0));
  const stroke = (kind: string, d: string) => svg("path", { class: kind, d });
  const levels = new Set(points.flatMap(({ thresholds }) => thresholds));
  const verdicts = (["holds", "violated", "undecided", "error"] as const).filter((kind) => points.some(({ verdict }) => verdict === kind));
  const entries: [SVGElement | false, string][] = [
    [svg("g", { opacity: PALE }, stroke("now", "M7,-7v14")), fitted(`now ${swept.constant} = ${swept.now.text}`, width - 50)],
    [levels.size > 0 && stroke("level", "M0,0h14"), levels.size === 1 ? `threshold ${short([...levels][0]!)}` : "threshold"],
    ...verdicts.map((kind): [SVGElement, string] => [sample(kind), kind]),
    [drawn.some(({ guaranteed }) => guaranteed) && sample("value"), "guaranteed"],
    [drawn.some(({ guaranteed }) => !guaranteed) && sample("value", { guaranteed: false }), "statistical"],
    [drawn.some(({ rough }) => rough) && sample("value", { rough: true }), "rough"],
  ];
  let [x, y] = [12, 12];
  const marks = entries.flatMap(([mark, words]) => {
    if (!mark) return [];
    const needed = 32 + words.length * 0.95 * CHARACTER;
    if (x > 12 && x + needed > width) [x, y] = [12, y + 18];
    x += needed;
    return [svg("g", { transform: `translate(${x - needed},${y})` }, mark, text(words, 18, 4, "start"))];
  });
  return { marks, height: y + 10 };
}
