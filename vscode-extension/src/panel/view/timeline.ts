// A run's steps as a list. Only the rows in sight exist, so its length costs nothing.
import type { Span, Step, Value } from "../messages";
import { html, onArrowKeys } from "./dom";
import { short, timeText } from "./numbers";

const ROW_HEIGHT = 22; // as in panel.css

let lists = 0;

export type Filter = (variable: string) => boolean;

export class Timeline {
  private readonly rows = html("div");
  private steps: Step[] = [];
  private filter: Filter = () => true;
  private item?: string | null;
  private readonly id = `steps${++lists}`;
  at = 0;
  readonly element = html("div", { class: "timeline", role: "listbox", tabindex: 0, "aria-label": "Steps. Enter goes to the source." }, this.rows);

  constructor(
    private readonly onSelect: (index: number) => void,
    reveal: (span: Span) => void,
  ) {
    const open = () => {
      const step = this.steps[this.at];
      const span = step?.edges[0] ?? step?.entered[0]?.span;
      if (span) reveal(span);
    };
    this.element.addEventListener("keydown", ({ key }) => key === "Enter" && open());
    this.element.addEventListener("scroll", () => this.draw());
    this.element.addEventListener("click", ({ target, detail }) => {
      const index = (target as Element).closest<HTMLElement>("[data-index]")?.dataset.index;
      if (index) this.select(Number(index));
      if (index && detail === 2) open();
    });
    onArrowKeys(
      this.element,
      () => this.at,
      () => this.steps.length,
      (to) => this.select(to),
    );
    new ResizeObserver(() => this.draw()).observe(this.element);
  }

  /** The steps of the followed `item` stand out. */
  show(steps: Step[], filter: Filter, at: number, item?: string | null): void {
    [this.steps, this.filter, this.item] = [steps, filter, item];
    this.rows.style.height = `${steps.length * ROW_HEIGHT}px`;
    const widest = (texts: string[]) => `${texts.reduce((most, { length }) => Math.max(most, length), 0) + 1}ch`;
    this.rows.style.setProperty("--time", widest(steps.slice(-1).map(({ time }) => timeText(time, time))));
    this.rows.style.setProperty("--action", widest(["start", ...steps.slice(1).map(nameOf)]));
    this.select(at);
  }

  select(index: number): void {
    this.at = Math.max(0, Math.min(index, this.steps.length - 1));
    const { scrollTop, clientHeight } = this.element;
    this.element.scrollTop = Math.min(
      this.at * ROW_HEIGHT,
      Math.max(scrollTop, (this.at + 1) * ROW_HEIGHT - clientHeight),
    );
    this.element.setAttribute("aria-activedescendant", `${this.id}-${this.at}`);
    this.draw();
    this.onSelect(this.at);
  }

  private draw(): void {
    const first = Math.max(0, Math.floor(this.element.scrollTop / ROW_HEIGHT) - 5);
    const inSight = this.steps.slice(first, first + Math.ceil(this.element.clientHeight / ROW_HEIGHT) + 10);
    this.rows.style.paddingTop = `${first * ROW_HEIGHT}px`;
    this.rows.replaceChildren(...inSight.map((step, offset) => this.row(step, first + offset)));
  }

  private row(step: Step, index: number): HTMLElement {
    const place = { "data-index": index, "aria-posinset": index + 1, "aria-setsize": this.steps.length };
    const [name, effects] = [index ? nameOf(step) : "start", effectsOf(step, this.filter)];
    const isOwn = step.entered.some(({ automaton }) => automaton === this.item);
    return html(
      "div",
      { id: `${this.id}-${index}`, class: isOwn ? "item" : undefined, role: "option", "aria-selected": index === this.at, title: `${name}\n${effects}`, ...place },
      html("span", { class: "time" }, timeText(step.time, this.steps.at(-1)!.time)),
      html("span", { class: "action" }, name),
      html("span", { class: "effects" }, effects),
    );
  }
}

/** A real has six digits, as in the terminal. */
export function valueText(value: Value): string {
  return typeof value === "number" && !Number.isInteger(value) ? short(value, 6) : `${value}`;
}

export function nameOf(step: Step): string {
  return step.action ?? (step.expired.length ? `${step.expired.join(", ")} expires` : "step");
}

export function effectsOf(step: Step, filter: Filter): string {
  const moves = step.entered
    .filter(({ before, after }) => before !== after)
    .map(
      ({ automaton, before, after }) =>
        `${automaton && `${automaton}: `}${before === null ? "" : `${before} → `}${after}`,
    );
  const changes = step.changes
    .filter(({ variable }) => filter(variable))
    .map(({ variable, before, after }) =>
      before === null ? `${variable} = ${valueText(after)}` : `${variable}: ${valueText(before)} → ${valueText(after)}`,
    );
  return [...moves, ...changes].join(", ");
}
