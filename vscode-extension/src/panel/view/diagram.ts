// The automata, as the server draws them. Each location and edge leads to its source.
import type { Span } from "../messages";
import { button, html, onArrowKeys } from "./dom";
import { Pane, type View } from "./host";

const SMALLEST_FIT = 0.75; // below this the words are hard to read, and scrolling is better

/** The picture in its frame, with its keys and its zoom. */
export class Drawing {
  readonly frame = html("div", { class: "diagram" });
  readonly zoomButtons = html(
    "div",
    { class: "zoom" },
    button("−", () => this.zoomBy(0.8), "Zoom out"),
    button("+", () => this.zoomBy(1.25), "Zoom in"),
  );
  drawn?: SVGSVGElement;
  stops: SVGElement[] = [];
  private zoom = 1;

  /** A tall picture shrinks no further than `leastForHeight` to fit its frame. */
  constructor(
    reveal: (span: Span) => void,
    private readonly leastForHeight = SMALLEST_FIT,
  ) {
    leadToSource(this.frame, reveal);
    onArrowKeys(
      this.frame,
      () => this.stops.indexOf(document.activeElement as SVGElement),
      () => this.stops.length,
      (to) => this.stops[to]!.focus(),
    );
    new ResizeObserver(() => this.zoomBy(1)).observe(this.frame);
  }

  show(svg: string): void {
    const drawn = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
    this.frame.replaceChildren((this.drawn = drawn as unknown as SVGSVGElement));
    this.stops = [...drawn.querySelectorAll<SVGElement>(".location, .edge")];
    this.stops.forEach((stop, index) => {
      stop.setAttribute("tabindex", index ? "-1" : "0");
      stop.setAttribute("role", "link");
    });
    this.zoomBy(1);
  }

  private zoomBy(factor: number): void {
    this.zoom = Math.max(0.1, Math.min(8, this.zoom * factor));
    if (!this.drawn) return;
    const { width, height } = this.drawn.viewBox.baseVal;
    const forHeight = Math.max(this.leastForHeight, (this.frame.clientHeight - 4) / height);
    const room = Math.min((this.frame.clientWidth - 4) / width, forHeight);
    const scale = Math.max(SMALLEST_FIT, Math.min(1.25, room)) * this.zoom;
    Object.assign(this.drawn.style, { width: `${width * scale}px`, height: `${height * scale}px` });
  }
}

export class Diagram implements View {
  readonly usesProperty = false;
  private readonly drawing: Drawing = new Drawing((span) => this.pane.reveal(span));
  private readonly pane = new Pane(this.drawing.frame, this.drawing.zoomButtons);
  private marked: Span[] = [];
  readonly element = this.pane.element;

  get picture(): SVGSVGElement | undefined {
    return this.drawing.stops.length ? this.pane.vouchFor(this.drawing.drawn) : undefined;
  }

  refresh(): void {
    this.pane.ask("diagram", {}, ({ svg }) => {
      this.drawing.show(svg);
      if (!this.drawing.stops.length) this.pane.say("Locations appear here as you write them.");
      this.mark(this.marked);
    });
  }

  outdate(): void {
    this.pane.outdate();
  }

  /** Lights the locations and edges that start at these places, and scrolls to the first of them. */
  mark(spans: Span[]): void {
    this.marked = spans;
    const lit = new Map(spans.map(({ line, column }, rank) => [`${line} ${column}`, rank]));
    const first: Element[] = [];
    for (const part of this.drawing.frame.querySelectorAll<SVGElement>(".location, .edge, .arrow[data-span], .dot")) {
      const rank = lit.get(part.dataset.span!.split(" ", 2).join(" "));
      part.classList.toggle("current", rank !== undefined);
      if (rank === 0) first.push(part);
    }
    first[0]?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
}

/** A click or Enter on a part with `data-span` goes to that place. */
export function leadToSource(frame: HTMLElement, reveal: (span: Span) => void): void {
  const follow = (target: EventTarget | null) => {
    const place = (target as Element).closest<SVGElement>("[data-span]")?.dataset.span;
    if (!place) return;
    const [line, column, end_line, end_column] = place.split(" ").map(Number) as [number, number, number, number];
    reveal({ line, column, end_line, end_column });
  };
  frame.addEventListener("click", ({ target }) => follow(target));
  frame.addEventListener("keydown", ({ key, target }) => key === "Enter" && follow(target));
}
