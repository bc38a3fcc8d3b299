// A clock's measured delays beside the families that fit them.
import "./delays.css";
import type { Edit, Opening } from "../messages";
import { type Chart, drawn } from "./delaysChart";
import { button, html, prose, select } from "./dom";
import { Pane, type View } from "./host";
import { short } from "./numbers";

interface Percentile {
  level: number;
  time: number;
}

interface Candidate {
  name: string;
  distance: number;
  percentiles: Percentile[];
  flags: string[];
  warning: string | null;
  edits: Edit[];
}

/** A draft has no candidates yet. */
interface Measured {
  clock: string;
  unit: string | null;
  /** A table has no count. */
  samples: { count: number | null; least: number; mean: number; greatest: number; percentiles: Percentile[] };
  candidates: Candidate[];
  warnings: string[];
  notes: string[];
  chart: Chart;
}

declare module "../messages" {
  interface Requests {
    fit: { params: { clock?: string }; answer: { clocks: string[] } & (Measured | { message: string }) };
  }
}

export class Delays implements View {
  readonly usesProperty = false;
  private readonly clocks = select("Clock", {}, () => {
    this.clock = this.clocks.value;
    this.refresh();
  });
  private readonly summary = html("p", { class: "note" });
  private readonly chooser = html("label", {}, "Clock", this.clocks);
  private readonly warnings = html("div");
  private readonly frame = html("div", { class: "chart" });
  private readonly table = html("table", { role: "radiogroup", "aria-label": "Fits, the closest first" });
  private readonly notes = html("p", { class: "note" });
  private readonly choice = html("div", { role: "status" });
  private readonly footer = html("footer", {}, this.choice, button("Put in the model", () => this.use()));
  private readonly pane = new Pane(
    this.summary,
    html("div", { class: "scroller" }, this.warnings, this.frame, html("div", { class: "fits" }, this.table), this.notes),
    this.footer,
  );
  readonly controls = [this.chooser];
  readonly element = html("div", { class: "view delays" }, this.pane.element);
  private clock?: string;
  private measured?: Measured;
  private chosen?: string;
  private sheet?: SVGSVGElement;

  constructor() {
    new ResizeObserver(() => this.draw()).observe(this.frame);
  }

  get picture(): SVGSVGElement | undefined {
    return this.pane.vouchFor(this.sheet);
  }

  turnTo({ subject }: Opening): void {
    this.clock = subject;
  }

  refresh(): void {
    this.pane.ask("fit", { clock: this.clock }, (answer, isDraft) => {
      const measured = "message" in answer ? undefined : answer;
      if (measured && measured.clock !== this.measured?.clock) this.chosen = undefined;
      this.measured = measured;
      this.clocks.replaceChildren(...answer.clocks.map((name) => html("option", {}, name)));
      this.clocks.value = measured?.clock ?? "";
      this.chooser.hidden = !answer.clocks.length;
      if ("message" in answer) this.pane.say(answer.message);
      this.fill(isDraft);
    });
  }

  outdate(): void {
    this.pane.outdate();
  }

  private get candidate(): Candidate | undefined {
    const candidates = this.measured?.candidates ?? [];
    return candidates.find(({ name }) => name === this.chosen) ?? candidates[0];
  }

  private use(): void {
    if (!this.candidate || this.pane.isStale) return;
    this.clock = this.measured!.clock; // Another clock must not take its place under the button.
    this.pane.edit(this.candidate.edits);
  }

  private fill(isDraft: boolean): void {
    const { measured } = this;
    const hadFocus = this.table.contains(document.activeElement);
    this.summary.textContent = measured ? summary(measured) : "";
    this.warnings.replaceChildren(...(measured?.warnings ?? []).map((words) => html("p", { class: "message" }, ...prose(words))));
    this.table.replaceChildren(...(measured?.candidates.length ? this.rows(measured) : []));
    const key = measured?.candidates.length ? ["The distance is the greatest gap between the distribution functions."] : [];
    this.notes.textContent = isDraft ? "There are no fits yet." : [...key, ...(measured?.notes ?? [])].join(" ");
    this.choose(this.chosen);
    if (hadFocus && document.hasFocus()) this.table.querySelector<HTMLElement>(":checked")?.focus();
  }

  private rows(measured: Measured): HTMLElement[] {
    const own = shown(measured.samples.percentiles);
    const row = (head: Node | string, ...cells: (Node | string)[]) =>
      html("tr", {}, html("th", { scope: "row" }, head), ...cells.map((cell) => html("td", {}, cell)));
    const titles = ["Family", "Flags", "Distance", ...own.map(({ level }) => `p${short(100 * level)}`)];
    const fits = measured.candidates.map((each) => {
      const radio = html("input", { type: "radio", name: "fit", checked: each === this.candidate });
      const flags = html("div", { class: "flag" }, ...each.flags.map((flag) => html("span", {}, `⚠ ${flag}`)));
      const times = shown(each.percentiles).map(({ time }, at) => beside(time, own[at]!.time));
      const made = row(html("label", {}, radio, each.name), flags, each.distance.toFixed(3), ...times);
      radio.addEventListener("change", () => this.choose(each.name));
      made.addEventListener("click", ({ target }) => {
        if (target !== radio) radio.click();
        radio.focus();
      });
      return made;
    });
    const samples = row(subject(measured), "", "", ...own.map(({ time }) => beside(time)));
    const head = html("tr", {}, ...titles.map((title) => html("th", { scope: "col" }, title)));
    return [html("thead", {}, head, samples), html("tbody", {}, ...fits)];
  }

  private choose(name: string | undefined): void {
    this.chosen = name;
    const { candidate } = this;
    this.footer.hidden = !candidate;
    this.choice.replaceChildren();
    if (candidate) {
      if (candidate.warning) this.choice.append(html("p", { class: "flag" }, `⚠ ${candidate.warning}`));
      const law = html("code", {}, candidate.edits[0]!.text);
      this.choice.append(html("p", {}, law), html("p", { class: "note" }, "It replaces the samples, which changes the model."));
    }
    this.draw();
  }

  private draw(): void {
    const { measured, candidate } = this;
    this.sheet = undefined;
    if (measured && this.frame.clientWidth) {
      const others = measured.candidates.filter((each) => each !== candidate).slice(0, 2);
      const fits = candidate ? [candidate, ...others].map(({ name }) => name) : [];
      const drawing = { ...measured, subject: `${measured.clock}: ${subject(measured)}`, fits };
      this.sheet = drawn(drawing, this.frame.clientWidth);
      this.sheet.setAttribute("aria-label", `The histogram and the tail of ${[drawing.subject, ...fits].join(", ")}`);
    }
    this.frame.replaceChildren(...(this.sheet ? [this.sheet] : []));
  }
}

function subject({ samples: { count } }: Measured): string {
  return count ? `${count.toLocaleString("en")} sample${count > 1 ? "s" : ""}` : "the table";
}

function summary({ samples: { least, mean, greatest }, unit }: Measured): string {
  const time = (value: number) => `${short(value)} ${unit ?? ""}`.trim();
  return `from ${short(least)} to ${time(greatest)}, with the mean ${time(mean)}`;
}

/** The median, and the three furthest in the tail. */
function shown(percentiles: Percentile[]): Percentile[] {
  return percentiles.filter((_, at) => !at || at >= percentiles.length - 3);
}

/** A percentile, and how far it is from the samples' own. */
function beside(time: number, own = 0): HTMLElement {
  const excess = Math.round(100 * (time / own - 1));
  const factor = time < 100 * own ? `×${short(time / own, 2)}` : "";
  const gap = excess < 100 ? `${excess < 0 ? "−" : "+"}${Math.abs(excess)}%` : factor;
  return html("span", {}, (time && time < 1e-4) || time >= 1e7 ? Number(time.toPrecision(3)).toExponential() : short(time, time < 1 ? 3 : 4), html("small", {}, gap));
}
