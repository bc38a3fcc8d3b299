// A run against time: a lane for each automaton or instance, divided by the locations that it stays in.
import { scaleLinear } from "d3-scale";
import type { Run, Step } from "../messages";
import { html, svg } from "./dom";
import { short } from "./numbers";
import { type Lane, occupancy } from "./occupancy";

const LANE = 20;
const AXIS = 18;
const MARGIN = 12;
const LETTER = 6.7; // its width
const NAMES_SHARE = 1 / 3; // of the width, at most
const FEWEST_LETTERS = 5; // of a name that is cut
const COLOURS = 5; // as in panel.css

interface Stay {
  owner?: string;
  location?: string;
  from: number;
  to: number;
}

export class Lanes {
  private readonly cursor = svg("line", { class: "cursor" });
  private x = scaleLinear();
  private steps: Step[] = [];
  private lanes: Lane[] = [];
  private item: string | null = null;
  private end = 0;
  private now = 0;
  readonly element = html("div", { class: "lanes" });
  picture?: SVGSVGElement;

  constructor(onSelect: (index: number) => void) {
    this.element.addEventListener("click", ({ clientX }) => {
      const time = this.x.invert(clientX - this.element.getBoundingClientRect().left);
      const following = this.steps.findIndex((step) => step.time > time);
      onSelect((following < 0 ? this.steps.length : following) - 1);
    });
    new ResizeObserver(() => this.draw()).observe(this.element);
  }

  show({ steps, end, item }: Pick<Run, "steps" | "end"> & Partial<Run>): void {
    [this.steps, this.end, this.item, this.lanes] = [steps, end, item ?? null, occupancy(steps)];
    this.draw();
  }

  mark(time: number): void {
    this.now = time;
    for (const end of ["x1", "x2"]) this.cursor.setAttribute(end, `${this.x(time)}`);
  }

  private draw(): void {
    const width = this.element.clientWidth;
    if (!width) return; // it is hidden, and is drawn once it gets a size
    const automata = this.lanes.map(({ name }) => name);
    const height = automata.length * LANE + AXIS;
    const letters = Math.min(Math.ceil((width * NAMES_SHARE) / LETTER), Math.max(0, ...automata.map(({ length }) => length)));
    const left = MARGIN + Math.ceil(letters && (letters + 1) * LETTER);
    // A little more than the run, or the location in which it ends would have no width.
    const start = this.steps[0]?.time ?? 0;
    const x = (this.x = scaleLinear([start, start + (1.08 * (this.end - start) || 1)], [left, Math.max(left, width - MARGIN)]));
    const tick = (time: number) =>
      svg("text", { class: "tick", x: x(time), y: height - 5, "text-anchor": "middle" }, short(time));
    const colours = new Map(automata.map((name) => [name, new Map<string, number>()]));
    this.picture = svg(
      "svg",
      { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Locations against time" },
      svg("rect", { class: "paper", width, height }),
      ...this.lanes.flatMap((lane, row) => this.lane(lane, row * LANE, letters, colours)),
      ...(automata.length ? x.ticks(width / 90).map(tick) : []),
      automata.length > 0 && this.cursor,
    );
    this.cursor.setAttribute("y2", `${height - AXIS + 3}`);
    this.element.replaceChildren(this.picture);
    this.mark(this.now);
  }

  /** The lanes of one pool share their colours. */
  private lane(lane: Lane, top: number, letters: number, palettes: Map<string, Map<string, number>>): SVGElement[] {
    const [automaton, colours] = [lane.name, palettes.get(lane.name)!];
    const text = (words: string, x: number) => svg("text", { x, y: top + LANE - 7 }, words);
    const name = automaton.length > letters ? `…${automaton.slice(automaton.length + 1 - letters)}` : automaton;
    const stays = this.stays(lane).flatMap(({ owner, location, from, to }) => {
      if (location === undefined) return [];
      if (!colours.has(location)) colours.set(location, colours.size % COLOURS);
      const place = { x: from, y: top + 1, width: to - from, height: LANE - 3 };
      const kind = `stay c${colours.get(location)}${owner === this.item ? " item" : ""}`;
      const box = svg("rect", { ...place, class: kind }, svg("title", {}, owner === automaton ? location : `${owner}: ${location}`));
      const room = Math.floor((to - from - 6) / LETTER);
      if (room >= location.length) return [box, text(location, from + 4)];
      return room > FEWEST_LETTERS ? [box, text(`${location.slice(0, room - 1)}…`, from + 4)] : [box];
    });
    return [text(name, MARGIN), ...stays];
  }

  /** In pixels. Of stays that are too short to see, only one for each pixel is kept. */
  private stays({ occupants }: Lane): Stay[] {
    const stays: Stay[] = [];
    const right = this.x.range()[1]!;
    for (const [index, { time, locations }] of this.steps.entries()) {
      const [owner, from, last] = [occupants[index], Math.round(this.x(time)), stays.at(-1)];
      const location = owner === undefined ? undefined : locations[owner];
      if (last && last.owner === owner && last.location === location) continue;
      if (last?.from === from) stays.pop();
      else if (last) last.to = from;
      stays.push({ owner, location, from, to: right });
    }
    return stays;
  }
}
