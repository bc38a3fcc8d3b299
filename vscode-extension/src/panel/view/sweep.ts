// How a constant moves the answer. A click on a point writes its value into the model.
import "./sweep.css";
import type { Opening } from "../messages";
import { checkbox, field, html, prose, select, svg } from "./dom";
import { Pane, type View } from "./host";
import { text } from "./plot";
import { type Drawing, drawing, extent, fitted } from "./sweepCharts";
import { type Choices, FAR, type ScaleKind, type Swept } from "./sweepData";

const REACH = 10; // how far from a point a click may be, in pixels
const SCALES: Record<ScaleKind, string> = { automatic: "Automatic scale", linear: "Linear", logarithmic: "Logarithmic" };
const HELP = "Charts. Left and right choose a value, up and down choose a chart, and Enter writes the value into the model.";

export class Sweep implements View {
  readonly usesProperty = false;
  private readonly frame = html("div", { class: "chart", tabindex: 0, role: "application", "aria-label": HELP });
  private readonly readout = html("div", { class: "reading", role: "status" });
  private readonly pane = new Pane(this.frame, this.readout);
  private readonly constants = select("Constant", {}, () => this.choose(this.constants.value));
  private readonly range = field("from:step:to", () => {
    if (this.constant) this.ranges.set(this.constant, this.range.value);
    this.refresh();
  });
  private readonly scale = select("Scale", SCALES, () => this.draw());
  private readonly progress = html("span", { class: "note" });
  private readonly properties = html("div", { class: "choices", role: "group", "aria-label": "Properties to sweep" });
  private readonly ranges = new Map<string, string>();
  private readonly without = new Set<string>();
  private constant?: string;
  private search?: string;
  private swept?: Swept;
  private drawn?: Drawing;
  /** The cursor. */
  private at: { value?: string; chart: number } = { chart: 0 };
  readonly controls = [this.constants, html("label", { class: "range" }, "Range", this.range), this.scale];
  readonly element = html("div", { class: "view sweep" }, html("div", { class: "included" }, this.properties, this.progress), this.pane.element);

  constructor() {
    this.range.title = "As for saserver sweep: 1:10, or 1:0.25:2 (from, step, to), or a list such as 0.5,3";
    // A picture that scrolls under a resting mouse must not take the cursor from the keyboard.
    this.frame.addEventListener("pointermove", (event) => (event.movementX || event.movementY) && this.aim(event));
    this.frame.addEventListener("click", (event) => this.aim(event) && this.write());
    this.frame.addEventListener("keydown", (event) => this.press(event));
    new ResizeObserver(() => this.draw()).observe(this.frame);
  }

  get picture(): SVGSVGElement | undefined {
    return this.csv ? this.drawn?.picture : undefined;
  }

  get csv(): string | undefined {
    return this.pane.vouchFor(this.swept?.csv ?? undefined);
  }

  turnTo({ subject, property }: Opening): void {
    this.search = property;
    if (!subject && !property) return;
    this.constant = subject;
    this.at = { chart: 0 };
    if (property) this.without.delete(property);
    if (property && subject) this.ranges.delete(subject);
  }

  refresh(): void {
    const { constant, search } = this;
    const range = constant && this.ranges.get(constant);
    this.progress.textContent = "";
    this.pane.ask("sweep", { constant, range, search, without: [...this.without] }, (answer) => {
      this.offer(answer);
      // The pane knows a picture by its constant, so the question is put again with the one that was picked.
      if (!constant) return this.refresh();
      this.swept = "obstacle" in answer ? undefined : answer;
      if ("obstacle" in answer) this.pane.say(answer.obstacle);
      else this.progress.textContent = answer.finished < answer.total ? `${answer.finished} of ${answer.total} finished` : "";
      this.draw();
    });
  }

  outdate(): void {
    this.pane.outdate();
  }

  private choose(constant: string): void {
    [this.constant, this.at.value] = [constant, undefined];
    this.range.value = this.ranges.get(constant) ?? "";
    this.refresh();
  }

  /** Fills the controls. It leaves alone what has not changed, since a person may be using them. */
  private offer({ constants, constant, range, properties }: Choices): void {
    if (constant !== this.constants.value || (range && range !== this.ranges.get(constant)?.trim())) this.range.value = range ?? "";
    this.constant = constant;
    if (range) this.ranges.set(constant, range);
    if ([...this.constants.options].map(({ value }) => value).join() !== constants.join()) {
      this.constants.replaceChildren(...constants.map((name) => html("option", {}, name)));
    }
    if (this.constants.value !== constant) this.constants.value = constant;
    const boxes = properties.length > 1 || this.without.size ? properties : [];
    if ([...this.properties.children].map(({ textContent }) => textContent).join() !== boxes.join()) {
      this.properties.replaceChildren(...boxes.map((name) => checkbox(name, (isWanted) => this.include(name, isWanted))));
    }
    this.properties.querySelectorAll("input").forEach((box, index) => (box.checked = !this.without.has(boxes[index]!)));
  }

  private include(property: string, isWanted: boolean): void {
    this.without[isWanted ? "delete" : "add"](property);
    this.refresh();
  }

  private draw(): void {
    const { swept, frame } = this;
    if (swept && !frame.clientWidth) return;
    this.drawn = swept && drawing(swept, this.scale.value as ScaleKind, frame.clientWidth, frame.clientHeight);
    frame.replaceChildren(...(this.drawn ? [this.drawn.picture] : []));
    const asked = swept?.charts.findIndex(({ property, search }) => search && property === this.search) ?? -1;
    if (asked >= 0) [this.at.chart, this.search] = [asked, undefined];
    this.read(asked >= 0);
  }

  /** The places of the cursor among the values and the charts. Until it is moved, it rests on a search's answer or the present value. */
  private cursor({ values, charts, now }: Swept): [number, number] {
    const chosen = values.findIndex(({ text }) => text === this.at.value);
    const chart = Math.min(this.at.chart, charts.length - 1);
    const rest = charts[chart]?.search?.left?.find((end) => Math.abs(end) < FAR) ?? now.place;
    return [chosen < 0 ? nearest(values.map(({ place }) => place), rest) : chosen, chart];
  }

  /** Moves the cursor to the mouse, and tells whether that is on a point. */
  private aim({ clientX, clientY }: MouseEvent): boolean {
    const { swept, drawn } = this;
    if (!swept || !drawn?.plots.length) return false;
    const corner = drawn.picture.getBoundingClientRect();
    const [x, y] = [clientX - corner.left, clientY - corner.top];
    const chart = nearest(drawn.rows.map(({ top, bottom }) => (top + bottom) / 2), y);
    const plot = drawn.plots[chart]!;
    const value = swept.values[nearest(swept.values.map(({ place }) => plot.x(place)), x)]!;
    this.at = { value: value.text, chart };
    this.read();
    const point = swept.charts[chart]!.points.find((each) => each.value === value.text);
    const [top, bottom] = point?.heights.length ? extent(plot, point) : [Infinity, -Infinity];
    const isOnPoint = Math.abs(plot.x(value.place) - x) <= REACH && top - REACH <= y && y <= bottom + REACH;
    this.frame.classList.toggle("on-point", isOnPoint);
    return isOnPoint;
  }

  private press(event: KeyboardEvent): void {
    if (!this.swept) return;
    if (event.key === "Enter") return this.write();
    const moves = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], Home: [-Infinity, 0], End: [Infinity, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    const move = (moves as Record<string, number[]>)[event.key];
    if (!move) return;
    event.preventDefault();
    const [{ values }, [value, chart]] = [this.swept, this.cursor(this.swept)];
    this.at = { value: values[Math.max(0, Math.min(values.length - 1, value + move[0]!))]!.text, chart: Math.max(0, chart + move[1]!) };
    this.read(true);
  }

  /** What the cursor is on, and why its value cannot be written, if that is so. */
  private pointed(swept: Swept) {
    const [place, chart] = this.cursor(swept);
    const [value, series] = [swept.values[place]!, swept.charts[chart]];
    const point = series?.points.find((each) => each.value === value.text);
    const bar =
      (value.place === swept.now.place && "This is the present value.") ||
      (!swept.definition && "This file does not define the constant, so no value can be written here.") ||
      (point?.verdict === "error" && "A value with an error is not written.");
    return { value, chart, series, point, bar };
  }

  private write(): void {
    if (!this.swept?.definition || !this.swept.charts.length) return;
    const { value, bar } = this.pointed(this.swept);
    if (!bar) this.pane.edit([{ ...this.swept.definition, text: value.text }]);
  }

  private read(isBroughtIntoView = false): void {
    const { swept, drawn, frame } = this;
    if (!swept || !drawn) return this.readout.replaceChildren();
    const { value, chart, series, point, bar } = this.pointed(swept);
    if (!series) return this.readout.replaceChildren(html("p", {}, "Tick a property to see it."));
    const setting = `${swept.constant} = ${value.text}`;
    const wordsOf = ({ points, search }: typeof series) =>
      points.find((each) => each.value === value.text)?.words ?? (search ? "not tried" : "not checked");
    const marks: SVGElement[] = drawn.plots.flatMap((plot, index) => [
      ...(value.place === swept.now.place ? [] : [plot.upright(value.place, "upright")]),
      text(fitted(`${setting}: ${wordsOf(swept.charts[index]!)}`, frame.clientWidth - 24), 12, drawn.rows[index]!.top + 35, "start"),
    ]);
    const plot = drawn.plots[chart]!;
    const height = point?.heights[0];
    marks.push(svg("circle", { cx: plot.x(value.place), cy: height === undefined ? plot.box.bottom : plot.y(height), r: 9 }));
    drawn.picture.querySelector(".cursor")?.remove();
    drawn.picture.append(svg("g", { class: "cursor" }, ...marks));

    const replaced = swept.expression ? ` in place of \`${swept.expression}\`` : "";
    const lines = [
      `\`${setting}\`, ${series.property}: ${wordsOf(series)}. ${series.search ? `The search: ${series.search.words}.` : ""}`,
      series.search?.reason || (point && !point.rough && point.reason) || "",
      bar || `A click on the point, or Enter, writes \`${setting}\`${replaced}.`,
    ];
    const said = lines.filter(Boolean).map((line, index) => html("p", { class: index ? "note" : "spoken" }, ...prose(line.trim())));
    // A screen reader speaks at each change.
    if (said.map(({ textContent }) => textContent).join("") !== this.readout.textContent) this.readout.replaceChildren(...said);
    const { top, bottom } = drawn.rows[chart]!;
    if (isBroughtIntoView) frame.scrollTop = Math.min(chart ? top : 0, Math.max(frame.scrollTop, bottom + 20 - frame.clientHeight));
  }
}

function nearest(numbers: number[], target: number): number {
  const distances = numbers.map((number) => Math.abs(number - target));
  return distances.indexOf(Math.min(...distances));
}
