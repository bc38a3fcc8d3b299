// The probability against time, as the band between its bounds.
import { scaleLinear } from "d3-scale";
import type { Curve } from "../messages";
import { Reader, bandOf, following, kindOf, tailOf, timeOf } from "./curves";
import { checkbox, field, html, svg } from "./dom";
import { Pane, type View } from "./host";
import { interval, short } from "./numbers";
import { Plot, sheet, text, verticalScale } from "./plot";

const MARGIN = { top: 48, right: 18, bottom: 42, left: 58 };

export class Chart implements View {
  readonly usesProperty = true;
  private readonly reader = new Reader(() => this.draw());
  private readonly pane = new Pane(this.reader.frame, this.reader.readout);
  private readonly until = field("auto", () => this.refresh(this.property));
  private property?: string;
  private curve?: Curve;
  private isDraft = false;
  private isLogarithmic = false;
  private isTail = false;
  readonly controls = [
    checkbox("Logarithmic", (checked) => {
      this.isLogarithmic = checked;
      this.draw();
    }),
    checkbox("Tail (1 − p)", (checked) => {
      this.isTail = checked;
      this.draw();
    }),
    html("label", {}, "Until", this.until),
  ];
  readonly element = html("div", { class: "view" }, this.pane.element);

  get picture(): SVGSVGElement | undefined {
    return this.pane.vouchFor(this.reader.picture);
  }

  get csv(): string | undefined {
    return this.pane.vouchFor(this.curve?.csv);
  }

  refresh(property: string | undefined): void {
    this.property = property;
    this.reader.time = undefined;
    const show = following(this.pane, (curve, isDraft) => {
      [this.curve, this.isDraft] = [curve, isDraft];
      this.draw();
    });
    this.pane.ask("curve", { property, until: this.until.value.trim() || undefined }, show);
  }

  outdate(): void {
    this.pane.outdate();
  }

  private draw(): void {
    const curve = this.isTail && this.curve?.quantity.match(/^(probability|share of the items)/) ? tailOf(this.curve) : this.curve;
    const { clientWidth: width, clientHeight: height } = this.reader.frame;
    if (!curve || !width) return;
    const box = { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
    const x = scaleLinear().domain([curve.times[0]!, curve.times.at(-1)!]);
    const plot = new Plot(box, x, verticalScale(curve, curve.level, this.isLogarithmic));
    const kind = kindOf(curve, this.isDraft);
    const picture = sheet(
      width,
      height,
      ...plot.heights(),
      ...plot.abscissa(curve.unit ? `time bound (${curve.unit})` : "time bound"),
      text(`${curve.quantity}${kind === "guaranteed" ? "" : ` (${kind})`}: ${curve.formula}`, 8, 18, "start", "caption"),
      bandOf(plot, curve),
      ...threshold(plot, curve),
    );
    const words = (at: number) => `At ${timeOf(curve, at)}: ${interval(curve.lower[at]!, curve.upper[at]!)} (${kind})`;
    this.reader.show(picture, plot, curve.times, words);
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
