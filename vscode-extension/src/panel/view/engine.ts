// Why a property gets its engine, and the edits that lead to a guarantee.
import "./engine.css";
import type { Edit, Span } from "../messages";
import { button, html, prose } from "./dom";
import { Pane, type View, tell } from "./host";

interface Culprit extends Span {
  kind: string;
  name: string;
}

interface Method {
  name: string;
  engine: string;
  state: keyof typeof STATES;
  obstacle: string | null;
  shortfall: string | null;
  culprits: Culprit[];
}

interface Query {
  formula: string;
  engine: string | null;
  guaranteed: boolean;
  reason: string | null;
  methods: Method[];
  note: string | null;
}

interface Fix {
  title: string;
  consequence: string;
  changes_model: boolean;
  edits: Edit[];
  changes: { line: number; lead: string; before: string; after: string }[];
}

interface Plan {
  /** What a draft is still trying. */
  stage: "methods" | "edits" | "done";
  guaranteed: boolean;
  summary: string;
  shortfall: string | null;
  note: string | null;
  queries: Query[];
  fixes: Fix[];
  terms: string[];
  /** Whether the places lie in a `.sa` file, which is this one. */
  has_source: boolean;
}

declare module "../messages" {
  interface Requests {
    plan: { params: { property?: string }; answer: Plan };
  }
}

const STATES = {
  applies: ["✓", "applies"],
  "does not apply": ["✗", "does not apply"],
  "gave up": ["!", "tried, and gave up"],
  running: ["▸", "being tried"],
  "to be tried": ["…", "still to be tried"],
  "not needed": ["–", "not needed"],
};
const MOST_NAMES = 3;
const WARNING = "This changes the model. The guarantee is about the changed one.";

type Content = (Node | string)[];

export class Engine implements View {
  readonly usesProperty = true;
  private readonly summary = html("p", { class: "summary", role: "status", tabindex: -1 });
  private readonly details = html("div");
  private readonly pane = new Pane(html("div", { class: "engine" }, this.summary, this.details));
  readonly element = this.pane.element;
  private hasSource = false;

  refresh(property: string | undefined): void {
    this.pane.ask("plan", { property }, (plan) => this.keepingFocus(() => this.show(plan)));
  }

  outdate(): void {
    this.pane.outdate();
  }

  private show(plan: Plan): void {
    const { queries, summary, shortfall, note, terms } = plan;
    const culprits = queries.flatMap(blamed);
    const isSimulated = queries.some(({ engine }) => engine === "simulation");
    const paragraph = (text: string | null, kind?: string) => text && html("p", { class: kind }, ...this.linked(text, culprits));
    this.hasSource = plan.has_source;
    this.summary.className = `summary ${plan.guaranteed ? "guaranteed" : isSimulated ? "statistical" : "unknown"}`;
    this.summary.replaceChildren(...this.linked(summary, culprits));
    const parts = [
      paragraph(shortfall),
      paragraph(note, "note"),
      plan.fixes.length > 0 && this.pointer(plan.fixes.length),
      ...queries.map((query) => this.section(query, queries.length > 1)),
      !plan.guaranteed && plan.stage !== "methods" && this.edits(plan),
      terms.length > 0 && html("footer", { class: "note" }, ...terms.map((term) => paragraph(term))),
    ];
    this.details.replaceChildren(html("div", {}, ...parts));
  }

  /** A long list of methods can push the edits out of sight. */
  private pointer(count: number): HTMLElement {
    const words = count > 1 ? `${count} edits below lead` : "An edit below leads";
    return html("p", {}, anchor(`${words} to a guarantee.`, () => this.details.querySelector("button")!.focus()));
  }

  private section(query: Query, isOneOfSeveral: boolean): HTMLElement {
    const { formula, engine, guaranteed, reason, methods, note } = query;
    const outcome = `${guaranteed ? `Guaranteed by \`${engine}\`` : "Simulated"}${reason ? `, since ${reason}` : ""}.`;
    return html(
      "section",
      { "aria-label": `The methods for ${formula}` },
      html("h3", {}, ...(isOneOfSeveral ? ["The methods for ", html("code", {}, formula)] : ["The methods, in the planner's order"])),
      isOneOfSeveral && engine && html("p", {}, ...this.linked(outcome, blamed(query))),
      html("ol", { class: "methods" }, ...alike(methods).map((group) => this.row(group))),
      note && html("p", { class: "note" }, ...prose(note)),
    );
  }

  private row(group: Method[]): HTMLElement {
    const { state, obstacle, shortfall, culprits } = group[0]!;
    const [mark, words] = STATES[state];
    const text = state === "not needed" ? null : (obstacle ?? shortfall);
    const names = group.flatMap(({ name, engine }, index) => {
      const heading = engine !== group[index - 1]?.engine && html("b", {}, engine === name ? engine : `${engine}: `);
      return [index > 0 && "\u00a0· ", heading, !(heading && engine === name) && name];
    });
    const engines = [...new Set(group.map(({ engine }) => engine))];
    const folded = html("summary", {}, `${group.length} methods of ${engines.join(", ")}`);
    // Copies share a declaration, which needs only one link.
    const isNamed = (culprit: Culprit) => culprits.some((it) => samePlace(it, culprit) && text?.includes(`\`${it.name}\``));
    const others = culprits.filter((each, index) => !isNamed(each) && culprits.findIndex((it) => samePlace(it, each)) === index);
    const more = others.length ? ` This depends on ${others.map(({ name }) => `\`${name}\``).join(", ")}.` : "";
    return html(
      "li",
      { "data-state": state },
      html("span", { class: "standing" }, html("span", { "aria-hidden": "true" }, mark), words),
      text && html("span", { class: "obstacle" }, ...this.linked(`${text[0]!.toUpperCase()}${text.slice(1)}.${more}`, culprits)),
      html("div", { class: "names" }, ...(group.length > MOST_NAMES ? [html("details", {}, folded, ...names)] : names)),
    );
  }

  private edits({ stage, fixes, has_source }: Plan): HTMLElement {
    const none = has_source ? "No simple edit was found to give a guarantee." : "Edits are tried only on a `.sa` file. Convert to .sa gives one.";
    return html(
      "section",
      { "aria-label": "Edits" },
      html("h3", {}, "Edits that lead to a guarantee"),
      ...fixes.map((fix) => this.card(fix)),
      stage === "edits" && html("p", { class: "note trying" }, fixes.length ? "Trying gentler edits…" : "Trying edits…"),
      stage === "done" && !fixes.length && html("p", {}, ...prose(none)),
    );
  }

  private card({ title, consequence, changes_model, edits, changes }: Fix): HTMLElement {
    const apply = button("Apply", () => this.apply(edits), `Apply: ${title.replaceAll("`", "")}`);
    const lines = changes.flatMap(({ line, lead, before, after }) => [
      html("span", { class: "note" }, `line ${line}`),
      html("code", { class: "before" }, lead, html("del", {}, before)),
      html("span", { class: "note" }, "becomes"),
      html("code", { class: "after" }, lead, html("ins", {}, after)),
    ]);
    return html(
      "article",
      {},
      html("header", {}, html("h4", {}, ...prose(title)), apply),
      html("div", { class: "change" }, ...lines),
      html("p", {}, ...prose(consequence), " ", changes_model ? html("strong", {}, WARNING) : "The model stays as it is."),
    );
  }

  /** The button goes with the edit, so the focus moves to the sentence that will tell its effect. */
  private apply(edits: Edit[]): void {
    if (this.pane.isStale) return;
    this.summary.focus();
    this.pane.edit(edits);
  }

  /** Each culprit's name becomes a link. A name without its indices stands for all copies. */
  private linked(text: string, culprits: Culprit[]): Content {
    return prose(text).map((part) => {
      const named = ({ name }: Culprit) => typeof part !== "string" && [name, name.replace(/\[.*?\]/g, "")].includes(part.textContent!);
      const culprit = this.hasSource && culprits.find(named);
      return culprit ? this.link(part, culprit) : part;
    });
  }

  private link(name: Node | string, culprit: Culprit): HTMLElement {
    const made = anchor(name, () => this.pane.reveal(culprit), `The ${culprit.kind} on line ${culprit.line}`);
    const highlight = (spans: Span[]) => () => tell({ type: "highlight", spans: this.pane.vouchFor(spans) ?? [] });
    for (const event of ["focus", "mouseenter"]) made.addEventListener(event, highlight([culprit]));
    made.addEventListener("blur", highlight([]));
    made.addEventListener("mouseleave", () => document.activeElement !== made && highlight([])());
    return made;
  }

  /** A draft replaces the links and buttons, so the keyboard's focus goes to the new one that reads the same. */
  private keepingFocus(change: () => void): void {
    const label = (control: Element) => control.getAttribute("aria-label") ?? control.textContent;
    const controls = () => [...this.element.querySelectorAll<HTMLElement>("a, button, summary")];
    const active = document.hasFocus() ? controls().find((each) => each === document.activeElement) : undefined;
    const twins = () => controls().filter((each) => active && label(each) === label(active));
    const place = active && twins().indexOf(active);
    change();
    if (place !== undefined) (twins()[place] ?? this.summary).focus({ preventScroll: true });
  }
}

function anchor(content: Node | string, follow: () => void, title?: string): HTMLElement {
  const made = html("a", { role: "link", tabindex: 0, title }, content);
  made.addEventListener("click", follow);
  made.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // or the key would also press a button that gets the focus
    follow();
  });
  return made;
}

function blamed({ methods }: Query): Culprit[] {
  return methods.flatMap(({ culprits }) => culprits);
}

function samePlace(one: Span, other: Span): boolean {
  return one.line === other.line && one.column === other.column;
}

/** Neighbours that stand alike share a row. */
function alike(methods: Method[]): Method[][] {
  const key = ({ state, obstacle }: Method) => (state === "not needed" ? state : `${state} ${obstacle}`);
  const groups: Method[][] = [];
  for (const method of methods) {
    const last = groups.at(-1);
    if (last && key(last[0]!) === key(method)) last.push(method);
    else groups.push([method]);
  }
  return groups;
}
