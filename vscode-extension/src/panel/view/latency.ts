// The time that each item takes: its distribution and its tail, the percentiles, and one late item.
import "./latency.css";
import { scaleLinear, scaleLog } from "d3-scale";
import type { Curve, Span } from "../messages";
import { Reader, bandOf, following, kindOf, tailOf, timeOf } from "./curves";
import { field, html, svg } from "./dom";
import { Pane, type View } from "./host";
import { LateItem } from "./latencyItem";
import { interval, short } from "./numbers";
import { Plot, sheet, text } from "./plot";

interface Percentile {
  name: string;
  level: number;
  from: number;
  to: number | null;
}

interface Latencies extends Curve {
  /** The time after which an item is late. */
  bound: number | null;
  percentiles: Percentile[];
  /** The names of the figures, each with its bounds in words. */
  rows: [string, string][];
  /** The same for the percentiles among the items that are done, if too few are for one of all items. */
  rowsIfDone: [string, string][];
}

declare module "../messages" {
  interface Requests {
    latency: { params: { property?: string; until?: string }; answer: Latencies };
  }
}

const MARGIN = { top: 24, between: 42, right: 18, bottom: 42, left: 58 };
const UPPER_SHARE = 0.42; // of the height
const LINE = 13; // the height of a label

export class Latency implements View {
  readonly usesProperty = true;
  private readonly reader = new Reader(() => this.draw());
  private readonly figures = html("div", { role: "group", "aria-label": "Percentiles" });
  private readonly item = new LateItem();
  private readonly pane = new Pane(this.reader.frame, this.reader.readout, this.figures, this.item.element);
  private readonly until = field("auto", () => this.ask());
  private property?: string;
  private found?: Latencies;
  private isDraft = false;
  private needsItem = true;
  readonly controls = [html("label", {}, "Until", this.until)];
  readonly element = html("div", { class: "view latency" }, this.pane.element);

  get picture(): SVGSVGElement | undefined {
    return this.pane.vouchFor(this.reader.picture);
  }

  get csv(): string | undefined {
    return this.pane.vouchFor(this.found?.csv);
  }

  get places(): Span[] {
    return this.item.places;
  }

  refresh(property: string | undefined): void {
    [this.property, this.needsItem] = [property, true];
    this.ask();
  }

  outdate(): void {
    this.pane.outdate();
    this.item.outdate();
  }

  /** The item is asked for once there is a band, so that it does not delay that. */
  private ask(): void {
    this.reader.time = undefined;
    const show = following<Latencies>(this.pane, (found, isDraft) => {
      [this.found, this.isDraft] = [found, isDraft];
      if (this.needsItem) this.item.refresh(this.property);
      this.needsItem = false;
      const list = (rows: [string, string][]) => html("dl", { class: found.guaranteed ? "" : "statistical" }, ...rows.map(cell));
      this.figures.replaceChildren(...[found.rows, found.rowsIfDone].filter((rows) => rows.length).map(list));
      this.draw();
    });
    this.pane.ask("latency", { property: this.property, until: this.until.value.trim() || undefined }, show);
  }

  private draw(): void {
    const found = this.found;
    const { clientWidth: width, clientHeight: height } = this.reader.frame;
    if (!found || !width) return;
    const [tail, kind] = [tailOf(found), kindOf(found, this.isDraft)];
    const box = { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
    const middle = box.top + UPPER_SHARE * (box.bottom - box.top - MARGIN.between);
    const x = scaleLinear().domain([0, found.times.at(-1)!]);
    const least = Math.min(1e-4, Math.max(tail.upper.at(-1)!, 1e-12), (tail.level || 1) / 2);
    const done = new Plot({ ...box, bottom: middle }, x, scaleLinear([0, 1], [0, 1]));
    const late = new Plot({ ...box, top: middle + MARGIN.between }, x, scaleLog([least, 1], [0, 1]).nice());
    const caption = (plot: Plot, words: string) => text(words, 8, plot.box.top - 11, "start", "caption");
    const picture = sheet(
      width,
      height,
      ...done.heights(),
      ...late.heights(),
      ...late.abscissa(`time since the item began${found.unit && ` (${found.unit})`}`),
      caption(done, `share done (${kind}): ${found.formula}`),
      caption(late, "share not yet done"),
      bandOf(done, found),
      bandOf(late, tail),
      ...demands(done, late, found),
      ...found.percentiles.filter(({ level }) => level <= 0.9).map((each) => mark(done, each, each.level)),
      ...found.percentiles.map((each) => mark(late, each, 1 - each.level)),
      ...names(late, found.percentiles),
    );
    picture.setAttribute("aria-label", "The share of the items that are done by each time, and that of the others");
    const share = ({ lower, upper }: Curve, at: number) => interval(lower[at]!, upper[at]!, found.guaranteed ? 5 : 3);
    const words = (at: number) => `By ${timeOf(found, at)}: ${share(found, at)} done, ${share(tail, at)} not (${kind})`;
    this.reader.show(picture, { x, box }, found.times, words, found.bound ?? Infinity);
  }
}

function cell([name, bounds]: [string, string]): HTMLElement {
  const brief = bounds.replace(" to ", "–").replace("at most", "≤").replace(/(.*) or more/, "≥ $1");
  return html("div", {}, html("dt", {}, name), html("dd", {}, brief));
}

/** The property's bound on the time, and its threshold or level for the share. */
function demands(done: Plot, late: Plot, { bound, level, unit }: Latencies): SVGElement[] {
  const marks: SVGElement[] = [];
  if (level !== null) {
    marks.push(done.rule(level, "level"), text(`threshold ${short(level)}`, done.box.right - 4, done.y(level) + (level > 0.5 ? 16 : -6), "end", "level"));
    if (level < 1) marks.push(late.rule(1 - level, "level"));
  }
  if (bound !== null) {
    const [at, isLeft] = [done.x(bound), done.x(bound) < (done.box.left + done.box.right) / 2];
    const words = text(`bound ${short(bound)} ${unit}`.trim(), at + (isLeft ? 5 : -5), done.box.bottom - 6, isLeft ? "start" : "end", "level");
    marks.push(done.upright(bound, "level"), late.upright(bound, "level"), words);
  }
  return marks;
}

/** A stroke between the percentile's bounds. It ends in an arrow if the upper one lies beyond the axis. */
function mark(plot: Plot, { name, from, to }: Percentile, height: number): SVGElement {
  const [left, right, y] = [plot.x(from), to === null ? plot.box.right : plot.x(to), plot.y(height)];
  const d = `M${left},${y - 3.5}v7m0,-3.5H${right}${to === null ? "m-5,-3.5l5,3.5l-5,3.5" : "m0,-3.5v7"}`;
  return svg("path", { class: "percentile", d }, svg("title", {}, name));
}

/** The tail falls to the right, so there is room below it. A name that would cover the one before moves down. */
function names(plot: Plot, percentiles: Percentile[]): SVGElement[] {
  let lowest = -Infinity;
  return percentiles.map(({ name, level, from, to }) => {
    const hasRoom = plot.x(from) - plot.box.left > 8 * name.length + 6;
    lowest = Math.max(plot.y(1 - level) + (hasRoom ? 8 : 4), lowest + LINE - 2);
    const label = text(name, hasRoom ? plot.x(from) - 6 : plot.x(to ?? from) + 6, lowest, hasRoom ? "end" : "start", "name");
    label.setAttribute("paint-order", "stroke"); // as an attribute, so that an exported picture has it
    return label;
  });
}
