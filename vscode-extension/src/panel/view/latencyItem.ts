// One late item among the others, from its beginning to its end.
import type { Requests, Span, Step } from "../messages";
import { button, html, prose } from "./dom";
import { Pane, tell } from "./host";
import { Lanes } from "./lanes";
import { Timeline } from "./timeline";

interface Stay {
  location: string;
  /** The steps with which it begins and ends. */
  first: number;
  last: number;
  length: string;
  ending: string;
  span: Span;
}

declare module "../messages" {
  interface Requests {
    lateItem: {
      params: { property?: string; seed: number };
      answer: { summary: string; run: Run; stays: Stay[]; deadline: number | null; unit: string };
    };
  }
}

export class LateItem {
  private readonly summary = html("p", { class: "summary", role: "status" });
  private readonly stays = html("div", { class: "stays", role: "group", "aria-label": "Its stays" });
  private readonly note = html("p", { class: "ending" });
  private readonly lanes = new Lanes((index) => this.timeline.select(index));
  private readonly timeline = new Timeline(
    (index) => this.showStep(index),
    (span) => this.pane.reveal(span),
  );
  private readonly another = button("Another item", () => this.ask(++this.seed));
  private readonly pane: Pane = new Pane(this.stays, this.lanes.element, this.timeline.element, this.note);
  private property?: string;
  private steps: Step[] = [];
  private seed = 0;
  places: Span[] = [];
  readonly element = html("section", { "aria-label": "One late item" }, html("div", { class: "toolbar" }, this.summary, this.another), this.pane.element);

  refresh(property: string | undefined): void {
    this.property = property;
    this.ask(this.seed);
  }

  outdate(): void {
    this.pane.outdate();
    this.places = [];
  }

  private ask(seed: number): void {
    this.summary.textContent = "One late item";
    this.pane.ask("lateItem", { property: this.property, seed }, (found) => this.show(found));
  }

  /** Its times count from the item's beginning, as those of the chart do. */
  private show({ summary, run, stays, deadline, unit }: Requests["lateItem"]["answer"]): void {
    const start = run.steps[0]!.time;
    const steps = run.steps.map((step) => ({ ...step, time: step.time - start }));
    this.summary.replaceChildren(...prose(summary));
    this.note.replaceChildren(...prose(run.note ?? ""));
    this.stays.replaceChildren(...stays.map((stay) => this.stay(stay)));
    this.lanes.show({ ...run, steps, end: run.end - start }, { deadline: deadline === null ? undefined : deadline - start, unit });
    this.steps = []; // The source is left alone until the user picks a step.
    this.timeline.show(steps, () => true, 0, run.item);
    this.steps = steps;
  }

  private stay({ location, last, length, ending, span }: Stay): HTMLElement {
    const row = button("", () => {
      this.timeline.select(last);
      this.pane.reveal(span);
    });
    row.append(html("b", {}, length), html("span", {}, ...prose(`in \`${location}\`, ${ending}`)));
    return row;
  }

  private showStep(index: number): void {
    const step = this.steps[index];
    this.lanes.mark(step?.time ?? 0);
    tell({ type: "highlight", spans: (this.places = this.pane.vouchFor(step?.edges) ?? []) });
  }
}
