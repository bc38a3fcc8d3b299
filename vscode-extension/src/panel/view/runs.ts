// A run that passes, one that fails, or one that the user steers, step by step beside the diagram and the source.
import type { Requests, Run, Span, Step } from "../messages";
import { Diagram } from "./diagram";
import { button, html, prose, select } from "./dom";
import { Pane, type View, tell } from "./host";
import { Lanes } from "./lanes";
import { short } from "./numbers";
import { type Filter, Timeline, effectsOf, nameOf, valueText } from "./timeline";

const KINDS = { satisfying: "Run that passes", violating: "Run that fails", steered: "Steer by hand" };

export class Runs implements View {
  readonly usesProperty = true;
  private readonly diagram = new Diagram();
  private readonly timeline = new Timeline(
    (index) => this.showStep(index),
    (span) => this.pane.reveal(span),
  );
  private readonly lanes = new Lanes((index) => this.timeline.select(index));
  private readonly kind = select("Run", KINDS, () => this.showKind());
  private readonly filterText = html("input", {
    type: "search",
    placeholder: "Filter variables",
    "aria-label": "Filter variables",
  });
  private readonly position = html("span", { class: "position" });
  private readonly title = html("p", { class: "title" });
  private readonly state = html("div", { class: "state" });
  private readonly ending = html("p", { class: "ending" });
  private readonly choices = html("div", { class: "choices", role: "group", "aria-label": "Next step" });
  private readonly pane: Pane = new Pane(
    this.title,
    this.stepper(),
    this.lanes.element,
    this.state,
    this.timeline.element,
    this.ending,
    this.choices,
  );
  private property?: string;
  private steps: Step[] = [];
  private item: string | null = null;
  private picks: (number | null)[] = [];
  private sampled?: Requests["runs"]["answer"];
  private seed = 0;
  places: Span[] = [];
  readonly controls = [this.kind, button("New run", () => this.restart(1)), this.filterText];
  readonly element = html("div", { class: "view runs" }, this.diagram.element, this.pane.element);

  constructor() {
    this.filterText.addEventListener("input", () => this.timeline.show(this.steps, this.filter, this.timeline.at, this.item));
  }

  get picture(): SVGSVGElement | undefined {
    return this.steps.length ? this.pane.vouchFor(this.lanes.picture) : undefined;
  }

  refresh(property: string | undefined): void {
    this.property = property;
    this.diagram.refresh();
    this.restart();
  }

  outdate(): void {
    this.diagram.outdate();
    this.pane.outdate();
    this.sampled = undefined;
    this.mark([]);
  }

  private stepper(): HTMLElement {
    const move = (label: string, by: number, title: string) =>
      button(label, () => this.timeline.select(this.timeline.at + by), title);
    const buttons = [
      move("«", -Infinity, "First step"),
      move("‹", -1, "Previous step"),
      move("›", 1, "Next step"),
      move("»", Infinity, "Last step"),
    ];
    return html("div", { class: "toolbar" }, ...buttons, this.position);
  }

  private get filter(): Filter {
    const words = this.filterText.value
      .toLowerCase()
      .split(/[\s,]+/)
      .filter(Boolean);
    return (variable) => !words.length || words.some((word) => variable.toLowerCase().includes(word));
  }

  private restart(furtherSeed = 0): void {
    this.seed += furtherSeed;
    [this.sampled, this.picks] = [undefined, []];
    this.showKind();
  }

  private showKind(): void {
    if (this.kind.value === "steered") this.steer(this.picks);
    else if (this.sampled) this.showSampled(this.sampled);
    else this.pane.ask("runs", { property: this.property, seed: this.seed }, (found) => this.showSampled(found));
  }

  private showSampled(found: Requests["runs"]["answer"]): void {
    this.sampled = found;
    this.pane.settle();
    const kind = this.kind.value as "satisfying" | "violating";
    const run = found.any ?? found[kind];
    this.title.replaceChildren(...prose((run && found.titles?.[kind]) ?? ""));
    this.choices.replaceChildren();
    this.show(run ?? { steps: [], end: 0, ending: "", note: null, item: null }, 0);
    if (found.any) this.pane.say("With no claim or path formula there is no passing or failing. This is one sampled run.");
    else if (!run) this.pane.say(found.note ?? "No such run was found.");
  }

  private steer(picks: (number | null)[]): void {
    const hadFocus = this.choices.contains(document.activeElement);
    this.pane.ask("steer", { property: this.property, seed: this.seed, picks }, ({ run, choices }) => {
      this.picks = picks;
      this.title.replaceChildren();
      const pick = (label: string, index: number | null) => button(label, () => this.steer([...this.picks, index]));
      this.choices.replaceChildren(
        ...choices.map((step, index) =>
          pick([nameOf(step), effectsOf(step, () => true)].filter(Boolean).join(": "), index),
        ),
        ...(choices.length ? [pick("By chance", null)] : []),
        ...(picks.length ? [button("Undo", () => this.steer(picks.slice(0, -1)))] : []),
      );
      if (hadFocus) this.choices.querySelector("button")?.focus();
      this.show(run, Infinity);
    });
  }

  private show(run: Run, at: number): void {
    this.ending.replaceChildren(...prose([run.ending, run.note].filter(Boolean).join(" ")));
    this.lanes.show(run);
    this.timeline.show((this.steps = run.steps), this.filter, at, (this.item = run.item));
  }

  private showStep(index: number): void {
    const step = this.steps[index];
    this.position.textContent = step ? `Step ${index} of ${this.steps.length - 1}, at time ${short(step.time)}` : "";
    this.lanes.mark(step?.time ?? 0);
    this.state.replaceChildren(...(step ? this.chips(step) : []));
    this.mark(step ? [...this.locationsAt(index), ...step.edges] : []);
  }

  private chips(step: Step): HTMLElement[] {
    const chip = (text: string, isChanged: boolean) => html("span", { class: isChanged ? "changed" : undefined }, text);
    const moved = new Set(step.entered.map(({ automaton }) => automaton));
    const changed = new Set(step.changes.map(({ variable }) => variable));
    const variables = Object.entries(step.values).filter(([name]) => this.filter(name));
    return [
      ...Object.entries(step.locations).map(([owner, name]) =>
        chip(owner ? `${owner}.${name}` : name, moved.has(owner)),
      ),
      ...variables.map(([name, value]) => chip(`${name} = ${valueText(value)}`, changed.has(name))),
      ...step.set.map((clock) => chip(`set ${clock}`, true)),
    ];
  }

  /** Where each automaton is, the latest to move first. */
  private locationsAt(index: number): Span[] {
    const { locations } = this.steps[index]!;
    const count = Object.keys(locations).length;
    const places = new Map<string, Span>();
    for (let earlier = index; earlier >= 0 && places.size < count; earlier--) {
      for (const { automaton, span } of this.steps[earlier]!.entered)
        if (Object.hasOwn(locations, automaton) && !places.has(automaton)) places.set(automaton, span);
    }
    return [...places.values()];
  }

  private mark(spans: Span[]): void {
    this.diagram.mark((this.places = spans));
    tell({ type: "highlight", spans });
  }
}
