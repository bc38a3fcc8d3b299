// The panel's page: a tab for each view, and the property that they share.
import "./panel.css";
import type { Opening, ViewName } from "../messages";
import { Chart } from "./chart";
import { Delays } from "./delays";
import { Diagram } from "./diagram";
import { button, html, onArrowKeys, select, standalone } from "./dom";
import { Engine } from "./engine";
import { Explanation } from "./explanation";
import { type View, cancelWork, listen, recall, remember, tell } from "./host";
import { Latency } from "./latency";
import { Profile } from "./profile";
import { Runs } from "./runs";
import { Sweep } from "./sweep";

const VIEWS: Record<ViewName, new () => View> = {
  automaton: Diagram,
  profile: Profile,
  probability: Chart,
  latency: Latency,
  sweep: Sweep,
  runs: Runs,
  delays: Delays,
  engine: Engine,
  explain: Explanation,
};
const NAMES = Object.keys(VIEWS) as ViewName[];

const state = recall() ?? { view: "automaton" };
if (!NAMES.includes(state.view)) state.view = "automaton";
const upToDate = new Set<View>();
let views: View[] = [];
let hasModel = false;

const place = () => NAMES.indexOf(state.view);
const current = () => views[place()]!;
const isBusy = (view: View) => view.element.matches("[aria-busy], :has([aria-busy])");

const tabs = NAMES.map((name) => button(name[0]!.toUpperCase() + name.slice(1), () => turnTo(name)));
const tabList = html("div", { role: "tablist" }, ...tabs);
const controls = html("div", { class: "controls" });
const main = html("main", { role: "tabpanel" });
const property = select("Property", {}, () => {
  choose(property.value);
  refresh();
});
// One button does both, so that the keyboard's focus stays on it.
const canceller = button("Cancel", () => {
  if (isBusy(current())) return cancelWork();
  outdate(current());
  refresh();
});
const svgExporter = button("Export SVG", () => {
  const { picture } = current();
  if (picture) tell({ type: "export", name: state.view, kind: "svg", text: standalone(picture) });
});
const csvExporter = button("Export CSV", () => {
  const { csv } = current();
  if (csv) tell({ type: "export", name: state.view, kind: "csv", text: csv });
});

/** Each model gets views of its own, so no picture and no setting carries over from another. */
function startAfresh(): void {
  views = Object.values(VIEWS).map((Made) => new Made());
  main.replaceChildren(...views.map((view) => view.element));
  property.replaceChildren();
  show(state.view);
}

/** A view that is left keeps what it shows, but any work for it stops. */
function show(name: ViewName): void {
  if (name !== state.view && isBusy(current())) outdate(current());
  state.view = name;
  views.forEach((view, index) => {
    tabs[index]!.setAttribute("role", "tab");
    tabs[index]!.setAttribute("aria-selected", `${index === place()}`);
    tabs[index]!.tabIndex = index === place() ? 0 : -1;
    view.element.hidden = index !== place();
  });
  controls.replaceChildren(...(current().controls ?? []));
  refresh();
}

function turnTo(name: ViewName): void {
  show(name);
  tabs[place()]!.focus();
}

function open(opening: Opening): void {
  const view = views[NAMES.indexOf(opening.view)]!;
  if (opening.property && opening.property !== property.value) choose(opening.property);
  outdate(view);
  view.turnTo?.(opening);
  turnTo(opening.view);
}

/** A view that has no use for the property now may have one after its next setting, so every view is told. */
function choose(name: string): void {
  state.property = property.value = name;
  views.forEach(outdate);
}

function outdate(view: View): void {
  upToDate.delete(view);
  view.outdate();
}

function refresh(): void {
  const view = current();
  remember(state);
  updateControls();
  tell({ type: "highlight", spans: view.places ?? [] });
  if (!hasModel || upToDate.has(view)) return;
  upToDate.add(view);
  view.refresh(property.value || undefined);
}

function updateControls(): void {
  const view = current();
  const wasCancelled = view.element.matches(".cancelled, :has(.cancelled)");
  property.hidden = !view.usesProperty || !property.length;
  canceller.textContent = wasCancelled ? "Run again" : "Cancel";
  canceller.disabled = !wasCancelled && !isBusy(view);
  [svgExporter.hidden, svgExporter.disabled] = [!("picture" in view), !view.picture];
  [csvExporter.hidden, csvExporter.disabled] = [!("csv" in view), !view.csv];
}

listen((message) => {
  if (message.type === "answer") return;
  if (message.type === "open") return open(message.opening);
  views.forEach(outdate);
  hasModel = message.type === "model";
  if (message.type === "model") {
    const option = (name: string) => html("option", { selected: name === state.property }, name);
    if (message.properties) property.replaceChildren(...message.properties.map(option));
    if (message.opening) open(message.opening);
    else refresh();
  } else if (message.uri !== state.uri) {
    [state.uri, state.property] = [message.uri, undefined];
    startAfresh();
  }
});
// A view may choose the property itself. That moves no focus, since the user may be typing.
main.addEventListener("property", (event) => {
  choose((event as CustomEvent<string>).detail);
  refresh();
});
new MutationObserver(updateControls).observe(main, { subtree: true, childList: true, attributeFilter: ["class", "aria-busy"] });
onArrowKeys(tabList, place, () => views.length, (to) => tabs[to]!.click());
document.body.addEventListener("keydown", ({ key }) => key === "Escape" && cancelWork());
const toolbar = html("div", { class: "toolbar" }, property, controls, html("span", {}, canceller, csvExporter, svgExporter));
document.body.append(html("header", {}, tabList, toolbar), main);
startAfresh();
tabs[place()]!.focus();
tell({ type: "ready" });
