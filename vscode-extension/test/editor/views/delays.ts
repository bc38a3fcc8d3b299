// Measured delays: the hover, the code action and the view Delays. The steps build on each other.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { panelOf } from "../panel";
import type { Workbench } from "../workbench";

/** The quantiles of weibull(2, 10) shifted 20, and the same with a second peak. */
function samples(count: number): string {
  const rows = Array.from({ length: count }, (_, at) => {
    const time = 20 + 10 * Math.sqrt(-Math.log(1 - (at + 0.5) / count));
    return `${time.toFixed(3)},${(time + (at % 3 ? 0 : 60)).toFixed(3)}\n`;
  });
  return `net,disk\n${rows.join("")}`;
}

export const FILES = {
  "delays.sa": `unit ms
clock reply ~ empirical("delays.csv", column = "net")

initial location asking { set reply; on reply -> asking do spawn Read }

automaton Read pool 3 {
  clock seek ~ empirical("delays.csv", column = "disk")
  initial location busy { set seek; on seek -> exit }
}
`,
  "delays.csv": samples(5000),
};

export function tests(editor: Workbench): void {
  const { shown, button, choose, settled, exported, photograph } = panelOf(editor);
  const front = () => shown(".chart .key").nth(1);

  test("the lens opens the samples beside their fits, and the hover has the best", async () => {
    await editor.openFile("delays.sa");
    await editor.lens(/^Fit$/).first().click();
    await shown("footer code", /^weibull\(shape = [12]\.\d+, scale = [\d.]+\) shifted (19\.9|20)/).waitFor();
    await editor.hover("clock reply", "reply", /5,000 samples.*shifted weibull/s);
    await editor.screenshot("delays-hover");
    assert.match(await exported("delays-delays.svg"), /reply: 5,000 samples.*<polyline class="fit front"[^>]* stroke="rgb\(/s);
  });

  test("a fit is chosen by mouse and by keyboard, and a light tail is flagged", async () => {
    await shown("tbody tr", "uniform").locator("td").last().click();
    await front().filter({ hasText: "uniform" }).waitFor();
    const above = await shown("tbody tr:has(+ tr :checked) label").textContent();
    await editor.page.keyboard.press("ArrowUp");
    await front().filter({ hasText: above! }).waitFor();
    await shown("tbody tr", "light tail").first().click();
    await shown("footer", "makes long delays look rarer").waitFor();
    await photograph("delays");
  });

  test("it follows the data file, and says when no family fits", async () => {
    await choose("Clock", "Read.seek");
    await shown(".message", "No family fits well").waitFor();
    writeFileSync(join(editor.folder, "delays.csv"), samples(400));
    await shown("th", "400 samples").waitFor();
    await settled();
  });

  test("the button puts the fit in the model, by keyboard", async () => {
    await shown("tbody tr", "uniform").click();
    await editor.page.keyboard.press("Tab");
    await editor.page.keyboard.press("Enter");
    await editor.line("clock seek ~ uniform(low = ").waitFor();
    await shown(".message", "Read.seek has no samples").waitFor();
    assert.ok(await button("Export SVG").isDisabled());
  });

  test("a code action puts the best fit in the model", async () => {
    await editor.click("clock reply", "reply");
    const action = editor.page.locator(".action-widget .monaco-list-row", { hasText: /weibull fit.*changes the model/ }).first();
    await editor.retry(action, () => editor.page.keyboard.press("Control+."));
    await editor.page.keyboard.press("Enter");
    await editor.line("clock reply ~ weibull(shape = ").waitFor();
    await shown(".message", "No clock is measured").waitFor();
  });
}
