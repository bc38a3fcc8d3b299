// The probability against time, as the band between its bounds.
import { scaleLinear } from "d3-scale";
import type { Curve } from "../messages";
import { checkbox, field, html, onArrowKeys, svg } from "./dom";
import { Pane, type View } from "./host";
import { complement, interval, short } from "./numbers";
import { Plot, sheet, text, verticalScale } from "./plot";

const MARGIN = { top: 48, right: 18, bottom: 42, left: 58 };

export class Chart implements View {
  readonly usesProperty = true;
  private readonly frame = html("div", { class: "chart", tabindex: 0, "aria-label": "Chart. Arrow keys read it." });
  private readonly readout = html("p", { class: "readout", role: "status" });
  private readonly pane = new Pane(this.frame, this.readout);
  private readonly until = field("auto", () => this.refresh(this.property));
  private cursor = svg("line", { class: "cursor" });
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
    const box = { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
    this.x = scaleLinear().domain([curve.times[0]!, curve.times.at(-1)!]);
    const plot = new Plot(box, this.x, verticalScale(curve, curve.level, this.isLogarithmic));
    this.cursor = plot.upright(0, "cursor");
    this.drawn = sheet(
      width,
      height,
      ...plot.heights(),
      ...plot.abscissa(curve.unit ? `time bound (${curve.unit})` : "time bound"),
      text(`${curve.quantity}${curve.guaranteed ? "" : " (statistical)"}: ${curve.formula}`, 8, 18, "start", "caption"),
      plot.band(curve.times, curve, curve.monotone),
      ...threshold(plot, curve),
      this.cursor,
    );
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

function threshold(plot: Plot, { level, crossing }: Curve): SVGElement[] {
  if (level === null) return [];
  const [y, words] = [plot.y(level), [`threshold ${short(level)}`, crossing?.text].filter(Boolean).join(", ")];
  const marks = [plot.rule(level, "level"), text(words, plot.box.left + 6, y - 8, "start", "level")];
  if (!crossing) return marks;
  const [x1, x2] = [plot.x(crossing.from), plot.x(crossing.to)];
  return [...marks, svg("line", { class: "crossing", x1, x2, y1: y, y2: y, "stroke-linecap": "round" })];
}
