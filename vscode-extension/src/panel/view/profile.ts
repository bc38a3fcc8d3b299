// Where the time goes: heat on the diagram, and the distribution of each variable.
import "./profile.css";
import type { Opening } from "../messages";
import { Drawing, leadToSource } from "./diagram";
import { html, prose, select, svg } from "./dom";
import { Pane, type View } from "./host";
import { sheet as paper, text } from "./plot";
import { bars } from "./profileBars";
import { legend, paint } from "./profileHeat";
import type { Sheet } from "./profileSheet";

const CHOICES = {
  long: "The long run",
  all: "Until settled: all runs",
  passing: "Until settled: passing runs",
  failing: "Until settled: failing runs",
  compared: "Until settled: failing against passing",
};
const [GAP, LETTER, LEAST_WIDTH] = [12, 7, 640];

export class Profile implements View {
  private readonly choice = select("Period", CHOICES, () => {
    [this.isPeriodOpen, this.substitution] = [false, undefined];
    this.refresh(this.property);
  });
  private readonly words = html("div", { class: "words" });
  private readonly legend = html("div", { class: "legend", role: "group", "aria-label": "Legend" });
  private readonly drawing: Drawing = new Drawing((span) => this.pane.reveal(span), 0.92);
  private readonly automata = html("div", { class: "automata" }, this.drawing.frame, this.drawing.zoomButtons);
  private readonly variables = html("div", { class: "variables", role: "group", "aria-label": "Variables" });
  private readonly readout = html("p", { class: "readout", role: "status" });
  // An export takes its colours from the page, so its picture has to be there.
  private readonly exported = html("div", { hidden: true });
  private readonly pane = new Pane(
    this.words,
    this.legend,
    html("div", { class: "pictures" }, this.automata, this.variables),
    this.readout,
    this.exported,
  );
  private property?: string;
  private opening?: Opening;
  private isPeriodOpen = true; // until the user chooses one, or a profile of it is complete
  private substitution?: { substitute: string; reason: string };
  private source: string | null = null;
  readonly controls = [this.choice];
  readonly element = html("div", { class: "view profile" }, this.pane.element);

  constructor() {
    leadToSource(this.variables, (span) => this.pane.reveal(span));
    for (const event of ["focusin", "pointerover"]) {
      this.drawing.frame.addEventListener(event, ({ target }) => {
        const reading = (target as Element).closest<SVGElement>("[data-reading]")?.dataset.reading;
        if (reading) this.readout.textContent = reading;
      });
    }
  }

  get usesProperty(): boolean {
    return this.choice.value !== "long";
  }

  get picture(): SVGSVGElement | undefined {
    return this.pane.vouchFor(this.exported.querySelector("svg") ?? undefined);
  }

  turnTo(opening: Opening): void {
    this.opening = opening;
    if (opening.property && !this.usesProperty) this.choice.value = "all";
  }

  /** Only a lens or a command switches the hints on, so that neither a passing visit nor an edit does. */
  refresh(property: string | undefined): void {
    let opening = this.opening;
    [this.property, this.opening] = [property, undefined];
    if (this.usesProperty && !property) {
      this.pane.outdate();
      return this.pane.say("This file has no property. Add one, or choose the long run. For a PRISM model, open its properties.");
    }
    const period = this.usesProperty ? { property, runs: this.choice.value } : { runs: "all" };
    this.pane.ask("profile", { ...period, hints: Boolean(opening), substitutes: this.isPeriodOpen }, (answer, isDraft) => {
      if ("substitute" in answer) {
        [this.substitution, this.choice.value] = [answer, "all"];
        return void this.element.dispatchEvent(new CustomEvent("property", { detail: answer.substitute, bubbles: true }));
      }
      this.isPeriodOpen &&= isDraft;
      this.show(answer);
      if (opening?.subject) this.scrollTo(opening.subject);
      opening = undefined;
    });
  }

  outdate(): void {
    this.pane.outdate();
  }

  private scrollTo(automaton: string): void {
    const { frame } = this.drawing;
    const title = [...frame.querySelectorAll(".title")].find(({ textContent }) => textContent!.split(/[ [(]/)[0] === automaton);
    if (title) frame.scrollTop += title.getBoundingClientRect().top - frame.getBoundingClientRect().top - GAP;
  }

  private show(sheet: Sheet): void {
    const reason = this.substitution?.substitute === this.property ? this.substitution?.reason : undefined;
    const notes = [reason, ...sheet.notes, sheet.no_svg].flatMap((note) => note ?? []);
    const lines = (kind: string, all: string[]) => all.map((line) => html("p", { class: kind, tabindex: kind === "note" && 0 }, ...prose(line.replaceAll("≈ ", "≈\u00a0"))));
    const heading = sheet.heading === `${this.choice.selectedOptions[0]!.text}.` ? [] : [sheet.heading];
    this.words.replaceChildren(...lines("heading", heading), ...lines("finding", sheet.findings), ...lines("note", notes));
    this.legend.replaceChildren(...legend(sheet));
    this.readout.textContent = "Point at a figure, or reach it with Tab and the arrow keys, to read its bounds.";
    const focused = [...this.variables.children].indexOf(document.activeElement!);
    this.variables.replaceChildren(...sheet.histograms.map((each) => bars(each, (words) => (this.readout.textContent = words))));
    (this.variables.children[focused] as SVGElement | undefined)?.focus();
    this.automata.hidden = !sheet.svg;
    if (sheet.svg && sheet.svg !== this.source) this.drawing.show(sheet.svg);
    this.source = sheet.svg;
    const diagram = sheet.svg ? this.drawing.drawn : undefined;
    if (diagram) paint(diagram, sheet);
    const sentences = [sheet.heading, ...sheet.findings, ...notes].map((line) => line.replaceAll("`", ""));
    this.exported.replaceChildren(poster(sentences, [[...this.legend.children], diagram ? [diagram] : [], [...this.variables.children]]));
  }
}

/** All in one picture: the sentences, and then each group of pictures in rows. */
function poster(sentences: string[], groups: Element[][]): SVGSVGElement {
  const size = (picture: Element) => (picture as SVGSVGElement).viewBox.baseVal;
  const width = Math.max(LEAST_WIDTH, ...groups.flat().map((picture) => size(picture).width));
  const lines = sentences.flatMap((sentence) => sentence.match(new RegExp(`\\S.{0,${Math.floor(width / LETTER)}}(?=\\s|$)`, "g")) ?? []);
  const marks: SVGElement[] = lines.map((line, row) => text(line, GAP, GAP + 12 + 16 * row, "start", "sentence"));
  let bottom = GAP + 16 * lines.length;
  for (const group of groups) {
    let [x, y] = [0, bottom + GAP];
    for (const picture of group) {
      if (x + size(picture).width > width) [x, y] = [0, bottom];
      const copy = picture.cloneNode(true) as SVGSVGElement;
      copy.removeAttribute("style");
      marks.push(svg("g", { transform: `translate(${GAP + x} ${y})` }, copy));
      [x, bottom] = [x + size(picture).width + GAP, Math.max(bottom, y + size(picture).height)];
    }
  }
  return paper(width + 2 * GAP, bottom + GAP, ...marks);
}
