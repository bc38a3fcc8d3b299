// A run against time: a lane for each automaton or instance, divided by the locations that it stays in.
import "./runs.css";
import { scaleLinear } from "d3-scale";
import type { Run, Step } from "../messages";
import { html, svg } from "./dom";
import { short } from "./numbers";
import { type Lane, occupancy, poolOf } from "./occupancy";

const LANE = 20;
const SHARED_LANE = 14; // of a pool that has several
const AXIS = 18;
const MARGIN = 12;
const LETTER = 6.7; // its width
const NAMES_SHARE = 1 / 3; // of the width, at most
const FEWEST_LETTERS = 5; // of a name that is cut
const COLOURS = 5; // as in panel.css

interface Stay {
  owner?: string;
  location?: string;
  /** These are pixels. */
  from: number;
  to: number;
  /** These are times. The last stay has no end. */
  start: number;
  end?: number;
}

interface Notes {
  deadline?: number;
  unit?: string;
}

export class Lanes {
  private readonly cursor = svg("line", { class: "cursor", y1: AXIS - 3 });
  private x = scaleLinear();
  private steps: Step[] = [];
  private lanes: Lane[] = [];
  private item: string | null = null;
  private notes: Notes = {};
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

  show({ steps, end, item }: Pick<Run, "steps" | "end"> & Partial<Run>, notes: Notes = {}): void {
    [this.steps, this.end, this.item, this.lanes, this.notes] = [steps, end, item ?? null, occupancy(steps, item), notes];
    this.draw();
  }

  mark(time: number): void {
    this.now = time;
    for (const end of ["x1", "x2"]) this.cursor.setAttribute(end, `${this.x(time)}`);
  }

  private draw(): void {
    const width = this.element.clientWidth;
    if (!width) return; // it is hidden, and is drawn once it gets a size
    const names = this.lanes.map(({ name }) => name);
    const letters = Math.min(Math.ceil((width * NAMES_SHARE) / LETTER), Math.max(0, ...names.map(({ length }) => length)));
    const left = MARGIN + Math.ceil(letters && (letters + 1) * LETTER);
    // A little more than the run, or the location in which it ends would have no width.
    const start = this.steps[0]?.time ?? 0;
    this.x = scaleLinear([start, start + (1.08 * (this.end - start) || 1)], [left, Math.max(left, width - MARGIN)]);
    const palettes = new Map(names.map((name) => [poolOf(name), new Map<string, number>()]));
    let height = AXIS;
    const lanes = this.lanes.flatMap((lane, row) => {
      const [top, isFirst] = [height, names[row - 1] !== lane.name];
      height += isFirst && names[row + 1] !== lane.name ? LANE : SHARED_LANE;
      const name = lane.name.length > letters ? `…${lane.name.slice(lane.name.length + 1 - letters)}` : lane.name;
      const stays = this.stays(lane).flatMap((stay) => this.stay(stay, top, height, palettes.get(poolOf(lane.name))!));
      return isFirst ? [this.label(name, MARGIN, top, height, lane.name), ...stays] : stays;
    });
    this.picture = svg(
      "svg",
      { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Locations against time" },
      svg("rect", { class: "paper", width, height }),
      ...(lanes.length ? [...lanes, ...this.axis(width, height), this.cursor] : []),
    );
    this.cursor.setAttribute("y2", `${height}`);
    this.element.replaceChildren(this.picture);
    this.mark(this.now);
  }

  /** It lies above the lanes, since a large pool has more of them than are in sight. */
  private axis(width: number, height: number): SVGElement[] {
    const { deadline = Infinity, unit = "" } = this.notes;
    const words = (time: number, kind: string, shown: string) =>
      svg("text", { class: kind, x: this.x(time), y: AXIS - 6, "text-anchor": "middle" }, shown);
    const x = deadline <= this.x.domain()[1]! ? this.x(deadline) : undefined;
    const ticks = this.x.ticks(width / 90).filter((time) => x === undefined || Math.abs(this.x(time) - x) > 50);
    const marks = ticks.map((time, index) => words(time, "tick", `${short(time, 8)} ${index === 1 ? unit : ""}`.trim()));
    if (x === undefined) return marks;
    return [...marks, words(deadline, "deadline", "bound"), svg("line", { class: "deadline", x1: x, x2: x, y1: AXIS - 3, y2: height })];
  }

  /** The lanes of one pool share their colours. The followed item's stays have their lengths. */
  private stay({ owner, location, from, to, start, end }: Stay, top: number, bottom: number, colours: Map<string, number>): SVGElement[] {
    if (owner === undefined || location === undefined) return [];
    if (!colours.has(location)) colours.set(location, colours.size % COLOURS);
    const role = owner === this.item ? " item" : this.item ? " other" : "";
    // A gap parts an instance from the next one in its lane.
    const place = { x: from, y: top + 1, width: Math.max(to - from - 1, 1), height: bottom - top - (role === " item" ? 3 : 2) };
    const whole = end === undefined ? location : `${location} ${short(end - start, 4)} ${this.notes.unit ?? ""}`.trim();
    const box = svg("rect", { ...place, class: `stay c${colours.get(location)}${role}` }, svg("title", {}, owner ? `${owner}: ${whole}` : whole));
    const room = Math.floor((to - from - 6) / LETTER);
    const cut = room > FEWEST_LETTERS ? `${location.slice(0, room - 1)}…` : "";
    const numbered = `${owner.slice(poolOf(owner).length)} ${location}`.trim();
    const words = [owner === this.item ? whole : numbered, location, cut].find(({ length }) => length <= room);
    return words ? [box, this.label(words, from + 4, top, bottom, owner)] : [box];
  }

  private label(words: string, x: number, top: number, bottom: number, owner: string): SVGElement {
    return svg("text", { x, y: (top + bottom) / 2 + 3.5, class: owner === this.item ? "item" : undefined }, words);
  }

  /** Of stays that are too short to see, only one for each pixel is kept. */
  private stays({ occupants }: Lane): Stay[] {
    const stays: Stay[] = [];
    const right = this.x.range()[1]!;
    for (const [index, { time, locations }] of this.steps.entries()) {
      const [owner, from, last] = [occupants[index], Math.round(this.x(time)), stays.at(-1)];
      const location = owner === undefined ? undefined : locations[owner];
      if (last && last.owner === owner && last.location === location) continue;
      if (last?.from === from) stays.pop();
      else if (last) [last.to, last.end] = [from, time];
      stays.push({ owner, location, from, to: right, start: time });
    }
    return stays;
  }
}
