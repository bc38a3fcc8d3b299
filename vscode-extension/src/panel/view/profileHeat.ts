// A profile's figures on the diagram, and their legend.
import { svg } from "./dom";
import { sheet as paper, text } from "./plot";
import { type Reading, type Sheet, sides } from "./profileSheet";

const HOTTEST = 0.6; // an opacity at which the words can still be read
const WIDEST = 4;
const [SAMPLE, ROW] = [33, 18];
const GUARANTEED = { "font-weight": "bold", "font-style": "normal" };
const STATISTICAL = { "font-weight": "normal", "font-style": "italic" };

/** It can paint the same diagram again, so that a better draft moves neither the focus nor the view. */
export function paint(diagram: SVGSVGElement, { readings, runs }: Sheet): void {
  const at = new Map(readings.filter(({ kind }) => kind !== "variable").map((each) => [each.span.join(" "), each]));
  const parts = (selector: string) => diagram.querySelectorAll<SVGElement>(selector);
  const compares = runs === "compared";
  const filled = new Map<string, number>();
  for (const slot of parts(".slot")) {
    const place = slot.dataset.span!;
    const [reading, row] = [at.get(place), filled.get(place) ?? 0];
    filled.set(place, row + 1);
    slot.textContent = reading?.labels[row] ?? "";
    for (const look of Object.entries(reading?.guaranteed ? GUARANTEED : STATISTICAL)) slot.setAttribute(...look);
  }
  for (const part of parts(".location, .edge, .slot")) {
    const reading = at.get(part.dataset.span!);
    if (!reading) continue;
    part.dataset.mark = reading.absence ?? "";
    part.dataset.reading = worded(reading);
    if (part.matches(".slot")) part.append(svg("title", {}, part.dataset.reading));
    if (part.matches(".location")) warm(part, reading, compares);
  }
  for (const arrow of parts(".arrow[data-span]")) {
    const { edges, branchOf } = arrow.dataset;
    const own = (edges ?? branchOf!).split(",").flatMap((place) => at.get(place) ?? []);
    const taken = own.filter(({ absence }) => !absence);
    // Nothing is known of one branch's rate, unless its edge is not taken at all.
    const weight = edges ? taken.reduce((sum, each) => sum + each.weight, 0) : 0;
    const signs = new Set(compares && edges ? taken.map(({ heat }) => Math.sign(heat)) : []);
    const absence = own.some((each) => each.absence === "not seen") ? "not seen" : own[0]?.absence;
    arrow.dataset.mark = taken.length ? (signs.has(1) ? "more" : signs.has(-1) ? "less" : "") : (absence ?? "");
    arrow.querySelector("path")!.setAttribute("stroke-width", `${1 + (WIDEST - 1) * Math.sqrt(Math.min(weight, 1))}`);
  }
}

function warm(location: SVGElement, reading: Reading, compares: boolean): void {
  const frame = location.querySelector("rect")!;
  const shape = Object.fromEntries(["x", "y", "width", "height", "rx"].map((name) => [name, frame.getAttribute(name)!]));
  location.querySelector(".heat")?.remove();
  // A small difference that is clear should still be seen.
  frame.after(heat(shape, compares ? Math.sign(reading.heat) * Math.sqrt(Math.abs(reading.heat)) : reading.heat));
}

function heat(shape: Record<string, string | number>, amount: number): SVGRectElement {
  return svg("rect", { ...shape, class: amount < 0 ? "heat cold" : "heat", "fill-opacity": HOTTEST * Math.abs(amount) });
}

function worded({ meaning, rows, guaranteed }: Reading): string {
  const lines = rows.map(([name, ...figures]) => `${name}: ${sides(figures)}`);
  return [`${meaning}${rows.length ? (guaranteed ? " (guaranteed)" : " (statistical)") : ""}.`, ...lines].join("\n");
}

/** Only what the sheet has. */
export function legend({ runs, readings, histograms, statistics, svg: diagram }: Sheet): SVGSVGElement[] {
  const box = (x: number, width: number) => ({ x, y: 3, width, height: 12 });
  const ramp = (sign: number) => [0.15, 0.5, 1].map((amount, at) => heat(box(11 * at, 11), sign * amount));
  const stroke = (mark: string, width: number) =>
    svg("g", { class: "arrow", "data-mark": mark }, svg("path", { d: `M0,9H${SAMPLE}`, "stroke-width": width }));
  const sign = (words: string, looks = {}) => svg("text", { x: SAMPLE, y: 13, class: "sign", "text-anchor": "end", ...looks }, words);
  const bar = (kind: string) => svg("rect", { ...box(22, 10), class: `bar statistical ${kind}` });
  const [drawn, compares] = [diagram ? readings : [], runs === "compared"];
  const figures = [...drawn, ...histograms];
  const entries: [unknown, string, ...SVGElement[]][] = [
    [compares, "✓ passing runs", bar("passing")],
    [compares, "✗ failing runs", bar("failing")],
    [diagram && !compares, "more of the time", ...ramp(1)],
    [diagram && compares, "▲ more in failing runs", ...ramp(1)],
    [diagram && compares, "▼ less in failing runs", ...ramp(-1)],
    [drawn.some(({ weight }) => weight), "higher rate", stroke("", WIDEST)],
    [drawn.some(({ absence }) => absence === "never"), "never: no run takes it", stroke("never", 1)],
    [drawn.some(({ absence }) => absence === "not seen"), "not seen in the sampled runs", stroke("not seen", 1)],
    [drawn.some(({ labels }) => labels.some((label) => label.includes("/t"))), "per unit of time", sign("/t")],
    [figures.some(({ guaranteed }) => guaranteed), "guaranteed", sign("5%", GUARANTEED)],
    [figures.some(({ guaranteed }) => !guaranteed), statistics, sign("≈ 5%", STATISTICAL)],
  ];
  const ruler = document.createElement("canvas").getContext("2d")!;
  ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  return entries.flatMap(([applies, words, ...sample]) => {
    if (!applies) return [];
    const entry = paper(SAMPLE + 8 + ruler.measureText(words).width, ROW, ...sample, text(words, SAMPLE + 6, 13, "start", "key"));
    entry.setAttribute("aria-label", words);
    return entry;
  });
}
