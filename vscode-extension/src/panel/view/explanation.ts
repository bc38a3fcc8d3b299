// The paper's two algorithms at work: the region tree, or the matrices step by step.
import type { Explained, Matrix, Snapshot, Totals, TreeNode } from "../messages";
import { field, html, prose, select } from "./dom";
import { Pane, type View } from "./host";
import { fraction, short } from "./numbers";

const ENGINES = { "": "Automatic", region: "Region tree", snapshot: "Matrices" };
const RUNS = { late: "Late run: what passes here surely passes", early: "Early run: what fails here surely fails" };
const VERDICTS: Record<string, string> = { undecided: "what is shown here does not settle it" };
const WIDEST_GRID = 12;
const MOST_LISTED = 8;
const OPEN_DEPTH = 6;

export class Explanation implements View {
  readonly usesProperty = true;
  private readonly page = html("div", { class: "explanation", tabindex: 0 });
  private readonly pane = new Pane(this.page);
  private readonly engine = select("Algorithm", ENGINES, () => this.refresh(this.property));
  private readonly depth = field("auto", () => this.refresh(this.property));
  private readonly delta = field("auto", () => this.refresh(this.property));
  private property?: string;
  readonly controls = [this.engine, html("label", {}, "Depth", this.depth), html("label", {}, "δ", this.delta)];
  readonly element = html("div", { class: "view" }, this.pane.element);

  refresh(property: string | undefined): void {
    this.property = property;
    const [engine, depth, delta] = [this.engine, this.depth, this.delta].map(({ value }) => value.trim() || undefined);
    this.pane.ask("explain", { property, engine, depth, delta }, ({ parts, note }) => {
      this.page.replaceChildren(...parts.map(section));
      this.pane.say(note ?? "");
    });
  }

  outdate(): void {
    this.pane.outdate();
  }
}

function section(part: Explained): HTMLElement {
  const notes = [part.is_complement && "Below, pass and fail are those of the opposite, `F !A`.", ...part.notes];
  return html(
    "section",
    {},
    html("h3", {}, `[${part.formula}] ${part.comparison ?? ""}`),
    html("p", { class: "result" }, ...totals(part.totals), part.verdict && `: ${VERDICTS[part.verdict] ?? part.verdict}`),
    ...notes.map((note) => note && html("p", { class: "note" }, ...prose(note))),
    ...(part.tree ? tree(part.tree) : []),
    ...(part.matrices ? matrices(part.matrices) : []),
  );
}

/** A browser would break the line after the slash of a fraction, or the minus of an exponent. */
function figure(value: number, name = ""): HTMLElement {
  return html("span", { class: "unbroken" }, name + fraction(value));
}

function totals({ pass, fail, error }: Totals): (Node | string)[] {
  return [figure(pass, "pass "), ", ", figure(fail, "fail "), ", ", figure(error, "error ")];
}

function tree({ nodes, levels }: NonNullable<Explained["tree"]>): HTMLElement[] {
  const children = new Map<number | null, TreeNode[]>();
  for (const node of nodes) children.set(node.parent, [...(children.get(node.parent) ?? []), node]);
  const branch = (node: TreeNode, depth: number): HTMLElement => {
    const exact = node.probability_exact;
    const row = [
      html(
        "span",
        { class: "move" },
        node.action.includes("->") || !node.action ? node.state : `${node.action} → ${node.state}`,
      ),
      html("span", { class: "note" }, [node.is_choice && "if chosen", node.condition].filter(Boolean).join(", ")),
      html("span", { class: "figure" }, exact && exact.length < 16 ? exact : short(node.probability)),
      html("span", { class: `mark ${node.mark}` }, node.mark),
    ];
    const below = children.get(node.number)?.map((child) => branch(child, depth + 1));
    if (!below) return html("div", { class: "node" }, ...row);
    return html("details", { open: depth < OPEN_DEPTH }, html("summary", { class: "node" }, ...row), ...below);
  };
  return [
    html("div", { class: "tree" }, branch(nodes[0]!, 0)),
    ...levels.slice(1).map((level, index) => html("p", { class: "note" }, `After step ${index + 1}: `, ...totals(level))),
  ];
}

function matrices({ delta, settings, runs }: NonNullable<Explained["matrices"]>): HTMLElement[] {
  const fold = (title: string, open: boolean, ...content: (HTMLElement | false)[]) =>
    html("details", { open }, html("summary", {}, title), ...content);
  return [
    html("p", { class: "note" }, `δ = ${fraction(delta)}. In cell k a clock has between (k − 1)δ and kδ to run.`),
    fold("Setting each clock", false, html("div", { class: "matrices" }, ...settings.map((each) => table(each, "")))),
    ...runs.map(({ rounding, snapshots, steps_left_out }) =>
      fold(RUNS[rounding], rounding === "late", ...snapshots.flatMap(snapshot), leftOut(steps_left_out, "steps")),
    ),
  ];
}

function snapshot(step: Snapshot): (HTMLElement | false)[] {
  const entered = step.entered.flatMap(({ state, probability }) => [`${state} with `, figure(probability), "; "]).slice(0, -1);
  return [
    html("h4", {}, figure(step.time, "Time "), ": ", ...totals(step.totals)),
    entered.length > 0 && html("p", { class: "note" }, "Entered ", ...entered),
    html(
      "div",
      { class: "matrices" },
      ...step.matrices.map((each) => table(each, `${each.state}, in all ${fraction(each.mass)}`)),
    ),
    leftOut(step.matrices_left_out, "matrices"),
  ];
}

function leftOut(count: number, things: string): HTMLElement | false {
  return count > 0 && html("p", { class: "note" }, `… and ${count} more ${things}`);
}

function table(matrix: Matrix, caption: string): HTMLElement {
  const fits = matrix.clocks.length <= 2 && Math.max(...matrix.lengths) <= WIDEST_GRID && !matrix.cells_left_out;
  return html("table", {}, caption && html("caption", {}, caption), ...(fits ? grid(matrix) : greatestCells(matrix)));
}

/** As the paper prints it: the first clock runs to the right, and the second upwards. */
function grid({ clocks, lengths, cells }: Matrix): HTMLElement[] {
  const masses = new Map(cells.map(({ index, probability }) => [index.join(), probability]));
  const [across, upwards] = lengths.map((length, axis) =>
    [...Array(length + 1).keys()].filter((k) => k > 0 || cells.some(({ index }) => index[axis] === 0)),
  );
  const row = (heading: string, ...rest: number[]) => {
    const entries = across!.map((k) => masses.get([k, ...rest].join()) ?? 0);
    const made = entries.map((mass) => html("td", { class: mass ? "mass" : undefined }, fraction(mass)));
    return html("tr", {}, html("th", {}, heading), ...made);
  };
  return [
    ...(upwards ? upwards.reverse().map((k) => row(`${clocks[1]} = ${k}`, k)) : [row("")]),
    html("tr", {}, ...[`${clocks[0]} =`, ...across!].map((heading) => html("th", {}, `${heading}`))),
  ];
}

function greatestCells({ clocks, cells, cells_left_out }: Matrix): HTMLElement[] {
  const greatest = [...cells].sort((one, other) => other.probability - one.probability).slice(0, MOST_LISTED);
  const others = cells.length + cells_left_out - greatest.length;
  const rows = greatest.map(({ index, probability }) => [
    html("th", {}, clocks.map((clock, axis) => `${clock} = ${index[axis]}`).join(", ")),
    html("td", { class: "mass" }, fraction(probability)),
  ]);
  if (others) rows.push([html("th", { colspan: 2 }, `… and ${others} smaller cells`)]);
  return rows.map((row) => html("tr", {}, ...row));
}
