// What the charts against time share: the band, its tail, and a cursor that reads it.
import "./curves.css";
import type { Curve } from "../messages";
import { html, onArrowKeys, svg } from "./dom";
import type { Pane } from "./host";
import { complement, short } from "./numbers";
import type { Plot } from "./plot";

declare module "../messages" {
  interface Curve {
    timedOut: boolean;
    /** As `saserver plot` writes it. */
    csv: string;
  }
}

const TIMED_OUT = "The time for a picture ran out, so the band is wider than it need be. `saserver plot` can take longer.";

/** Passes on the drafts and the answer to one question. An answer that says nothing leaves the last draft up. */
export function following<Answer extends Curve>(pane: Pane, show: (curve: Answer, isDraft: boolean) => void): typeof show {
  let hasDraft = false;
  return (curve, isDraft) => {
    const isLate = curve.timedOut && !isDraft;
    if (isLate) pane.say(TIMED_OUT);
    if (!(isLate && hasDraft && curve.lower.every((it) => !it) && curve.upper.every((it) => it >= 1))) show(curve, isDraft);
    hasDraft = true;
  };
}

export function tailOf(curve: Curve): Curve {
  const lower = curve.upper.map((value) => complement(value, -1));
  const upper = curve.lower.map((value) => complement(value, 1));
  const level = curve.level === null ? null : 1 - curve.level;
  return { ...curve, lower, upper, level, quantity: `1 − ${curve.quantity}` };
}

export function bandOf(plot: Plot, curve: Curve): SVGElement {
  const band = plot.band(curve.times, curve, curve.monotone);
  band.classList.toggle("statistical", !curve.guaranteed);
  return band;
}

export function kindOf({ guaranteed }: Curve, isDraft: boolean): string {
  return (guaranteed ? "guaranteed" : "statistical") + (isDraft ? ", draft" : "");
}

export function timeOf({ times, unit }: Curve, at: number): string {
  return `${short(times[at]!)} ${unit}`.trim();
}

/** A chart's frame, with a cursor that the mouse and the arrow keys move, and the words for its place. */
export class Reader {
  private readonly cursor = svg("line", { class: "cursor" });
  private shown?: { plot: Pick<Plot, "x" | "box">; times: number[]; words: (at: number) => string; start: number };
  readonly frame = html("div", { class: "chart", role: "group", tabindex: 0, "aria-label": "Chart. Arrow keys read it." });
  readonly readout = html("p", { class: "readout", role: "status" });
  /** Where the user has put the cursor. It stays there from one draft to the next. */
  time?: number;
  picture?: SVGSVGElement;

  constructor(redraw: () => void) {
    this.frame.addEventListener("pointermove", ({ clientX }) =>
      this.read(this.shown?.plot.x.invert(clientX - this.frame.getBoundingClientRect().left)),
    );
    onArrowKeys(
      this.frame,
      () => this.at,
      () => this.shown?.times.length ?? 0,
      (to) => this.read(this.shown?.times[to]),
    );
    new ResizeObserver(redraw).observe(this.frame);
  }

  show(picture: SVGSVGElement, plot: Pick<Plot, "x" | "box">, times: number[], words: (at: number) => string, start = Infinity): void {
    this.shown = { plot, times, words, start };
    picture.append(this.cursor);
    this.frame.replaceChildren((this.picture = picture));
    this.read(this.time);
  }

  private get at(): number {
    const { times = [], start = 0 } = this.shown ?? {};
    const next = times.findIndex((each) => each >= (this.time ?? start));
    return next < 0 ? times.length - 1 : next;
  }

  private read(time: number | undefined): void {
    if (!this.shown) return;
    this.time = time;
    const { plot, times, words } = this.shown;
    const x = plot.x(times[this.at]!);
    for (const [name, value] of Object.entries({ x1: x, x2: x, y1: plot.box.top, y2: plot.box.bottom }))
      this.cursor.setAttribute(name, `${value}`);
    this.readout.textContent = words(this.at);
  }
}
