// The automata, as the server draws them. Each location and edge leads to its source.
import type { Span } from "../messages";
import { button, html, onArrowKeys } from "./dom";
import { Pane, type View, tell } from "./host";

const SMALLEST_FIT = 0.75; // below this the words are hard to read, and scrolling is better

export class Diagram implements View {
  readonly usesProperty = false;
  private readonly frame = html("div", { class: "diagram" });
  private readonly zoomButtons = html(
    "div",
    { class: "zoom" },
    button("−", () => this.zoomBy(0.8), "Zoom out"),
    button("+", () => this.zoomBy(1.25), "Zoom in"),
  );
  private readonly pane = new Pane(this.frame, this.zoomButtons);
  private stops: SVGElement[] = [];
  private marked: Span[] = [];
  private zoom = 1;
  private drawn?: SVGSVGElement;
  readonly element = this.pane.element;

  constructor() {
    this.frame.addEventListener("click", ({ target }) => reveal(target));
    this.frame.addEventListener("keydown", ({ key, target }) => key === "Enter" && reveal(target));
    onArrowKeys(
      this.frame,
      () => this.stops.indexOf(document.activeElement as SVGElement),
      () => this.stops.length,
      (to) => this.stops[to]!.focus(),
    );
    new ResizeObserver(() => this.zoomBy(1)).observe(this.frame);
  }

  get picture(): SVGSVGElement | undefined {
    return this.stops.length ? this.pane.vouchFor(this.drawn) : undefined;
  }

  refresh(): void {
    this.pane.ask("diagram", {}, ({ svg }) => {
      const drawn = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
      this.frame.replaceChildren((this.drawn = drawn as unknown as SVGSVGElement));
      this.stops = [...drawn.querySelectorAll<SVGElement>(".location, .edge")];
      this.stops.forEach((stop, index) => {
        stop.setAttribute("tabindex", index ? "-1" : "0");
        stop.setAttribute("role", "link");
      });
      if (!this.stops.length) this.pane.say("Locations appear here as you write them.");
      this.zoomBy(1);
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
    for (const part of this.frame.querySelectorAll<SVGElement>(".location, .edge, .arrow[data-span], .dot")) {
      const rank = lit.get(part.dataset.span!.split(" ", 2).join(" "));
      part.classList.toggle("current", rank !== undefined);
      if (rank === 0) first.push(part);
    }
    first[0]?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  private zoomBy(factor: number): void {
    this.zoom = Math.max(0.1, Math.min(8, this.zoom * factor));
    if (!this.drawn) return;
    const { width, height } = this.drawn.viewBox.baseVal;
    const room = Math.min((this.frame.clientWidth - 4) / width, (this.frame.clientHeight - 4) / height);
    const scale = Math.max(SMALLEST_FIT, Math.min(1.25, room)) * this.zoom;
    Object.assign(this.drawn.style, { width: `${width * scale}px`, height: `${height * scale}px` });
  }
}

function reveal(target: EventTarget | null): void {
  const place = (target as Element).closest<SVGElement>("[data-span]")?.dataset.span;
  if (!place) return;
  const [line, column, end_line, end_column] = place.split(" ").map(Number) as [number, number, number, number];
  tell({ type: "reveal", span: { line, column, end_line, end_column } });
}
