// The probability against time, as the band between its bounds.
import { scaleLinear, scaleLog } from "d3-scale";
import type { Curve } from "../messages";
import { checkbox, field, html, onArrowKeys, svg } from "./dom";
import { Pane, type View } from "./host";
import { complement, interval, short } from "./numbers";

const MARGIN = { top: 48, right: 18, bottom: 42, left: 58 };
const MOST_DECADES = 15;

export class Chart implements View {
  private readonly frame = html("div", { class: "chart", tabindex: 0, "aria-label": "Chart. Arrow keys read it." });
  private readonly readout = html("p", { class: "readout", role: "status" });
  private readonly pane = new Pane(this.frame, this.readout);
  private readonly until = field("auto", () => this.refresh(this.property));
  private readonly cursor = svg("line", { class: "cursor" });
  private x = scaleLinear();
  private property?: string;
  private curve?: Curve;
  private isLogarithmic = false;
  private isTail = false;
  private at = Infinity;
  private drawn?: SVGSVGElement;
  readonly element = html(
    "div",
    { class: "view" },
    html(
      "div",
      { class: "toolbar" },
      checkbox("Logarithmic", (checked) => {
        this.isLogarithmic = checked;
        this.draw();
      }),
      checkbox("Tail (1 − p)", (checked) => {
        this.isTail = checked;
        this.draw();
      }),
      html("label", {}, "Until", this.until),
    ),
    this.pane.element,
  );

  constructor() {
    this.frame.addEventListener("pointermove", ({ clientX }) => {
      const time = this.x.invert(clientX - this.frame.getBoundingClientRect().left);
      this.read(this.curve?.times.findIndex((each) => each >= time) ?? 0);
    });
    onArrowKeys(
      this.frame,
      () => this.at,
      () => this.curve?.times.length ?? 0,
      (to) => this.read(to),
    );
    new ResizeObserver(() => this.draw()).observe(this.frame);
  }

  get picture(): SVGSVGElement | undefined {
    return this.pane.vouchFor(this.drawn);
  }

  refresh(property: string | undefined): void {
    this.property = property;
    this.pane.ask("curve", { property, until: this.until.value.trim() || undefined }, (curve) => {
      this.curve = curve;
      this.at = Infinity;
      this.draw();
    });
  }

  outdate(): void {
    this.pane.outdate();
  }

  private get shown(): Curve | undefined {
    const curve = this.curve;
    if (!curve || !this.isTail || !curve.quantity.startsWith("probability")) return curve;
    const lower = curve.upper.map((value) => complement(value, -1));
    const upper = curve.lower.map((value) => complement(value, 1));
    const level = curve.level === null ? null : 1 - curve.level;
    return { ...curve, lower, upper, level, quantity: `1 − ${curve.quantity}` };
  }

  private draw(): void {
    const curve = this.shown;
    const { clientWidth: width, clientHeight: height } = this.frame;
    if (!curve || !width) return;
    const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
    const x = (this.x = scaleLinear([curve.times[0]!, curve.times.at(-1)!], [left, right]));
    const y = verticalScale(curve, this.isLogarithmic).range([bottom, top]).clamp(true);
    // Between two times, a monotone value is only known to lie within the outer of their bounds.
    const points = (values: number[], outer: typeof Math.min) =>
      values.flatMap((value, index) => {
        const heights = curve.monotone ? [values[index - 1], values[index + 1]] : [value];
        return heights.map((other) => `${x(curve.times[index]!).toFixed(1)},${y(outer(value, other ?? value)).toFixed(1)}`);
      });
    const outline = [...points(curve.lower, Math.min), ...points(curve.upper, Math.max).reverse()];
    const rule = (value: number, kind: string) =>
      svg("line", { class: kind, x1: left, x2: right, y1: y(value), y2: y(value) });
    const text = (words: string, at: { x: number; y: number }, anchor: string, kind = "tick") =>
      svg("text", { ...at, class: kind, "text-anchor": anchor }, words);
    const threshold = (level: number) => {
      const words = [`threshold ${short(level)}`, curve.crossing?.text].filter(Boolean).join(", ");
      const marks = [rule(level, "level"), text(words, { x: left + 6, y: y(level) - 8 }, "start", "level")];
      if (!curve.crossing) return marks;
      const [x1, x2] = [x(curve.crossing.from), x(curve.crossing.to)];
      return [...marks, svg("line", { class: "crossing", x1, x2, y1: y(level), y2: y(level), "stroke-linecap": "round" })];
    };
    const isLabelled = y.tickFormat(6);
    const heights = y.ticks(6).filter((tick) => isLabelled(tick));
    this.drawn = svg(
      "svg",
      { width, height, viewBox: `0 0 ${width} ${height}`, role: "img" },
      svg("rect", { class: "paper", width, height }),
      ...heights.map((tick) => rule(tick, "grid")),
      ...heights.map((tick) => text(tickText(tick), { x: left - 8, y: y(tick) + 4 }, "end")),
      ...x.ticks(width / 90).map((tick) => text(tickText(tick), { x: x(tick), y: bottom + 17 }, "middle")),
      text(`${curve.quantity}${curve.guaranteed ? "" : " (statistical)"}: ${curve.formula}`, { x: 8, y: 18 }, "start", "caption"),
      text(curve.unit ? `time bound (${curve.unit})` : "time bound", { x: (left + right) / 2, y: height - 6 }, "middle"),
      svg("polygon", { class: "band", points: outline.join(" ") }),
      ...(curve.level === null ? [] : threshold(curve.level)),
      this.cursor,
    );
    this.cursor.setAttribute("y1", `${top}`);
    this.cursor.setAttribute("y2", `${bottom}`);
    this.frame.replaceChildren(this.drawn);
    this.read(this.at);
  }

  private read(index: number): void {
    const curve = this.shown;
    if (!curve) return;
    const last = curve.times.length - 1;
    const at = (this.at = index < 0 ? last : Math.min(index, last));
    for (const end of ["x1", "x2"]) this.cursor.setAttribute(end, `${this.x(curve.times[at]!)}`);
    const kind = curve.guaranteed ? "guaranteed" : "statistical";
    const time = `${short(curve.times[at]!)} ${curve.unit}`.trim();
    this.readout.textContent = `At ${time}: ${interval(curve.lower[at]!, curve.upper[at]!)} (${kind})`;
  }
}

function verticalScale(curve: Curve, isLogarithmic: boolean) {
  const highest = Math.max(...curve.upper, curve.level ?? 0);
  if (!isLogarithmic || highest <= 0)
    return scaleLinear()
      .domain([0, highest || 1])
      .nice();
  const positive = [...curve.lower, curve.level ?? 0].filter((value) => value > 0);
  const lowest = Math.max(Math.min(...positive, highest / 10), highest / 10 ** MOST_DECADES);
  return scaleLog().domain([lowest, highest]).nice();
}

function tickText(value: number): string {
  return value !== 0 && (value < 1e-3 || value >= 1e6) ? Number(value.toPrecision(4)).toExponential() : short(value, 6);
}
