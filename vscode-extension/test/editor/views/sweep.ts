// A constant against each property, by mouse and keyboard. The steps build on each other.
import assert from "node:assert/strict";
import { test } from "node:test";
import { until } from "../environment";
import { panelOf } from "../panel";
import type { Workbench } from "../workbench";

export const FILES = {
  "sweep-queue.sa": `unit ms
const K = 3  # places
const service = 0.02s
var n: 0..K = 0

initial location open {
  on rate(1/40) when n < K: arrive -> stay do n := n + 1
  on rate(1/service) when n > 0: leave -> stay do n := n - 1
}

property enough: S<0.05 [n = K]
property fills: T=? [F n = K] with engine = simulation, runs = 200
property room: least(K: 1..12, S<0.01 [n = K])
`,
};

export function tests(editor: Workbench): void {
  const { shown, button, choose, settled, exported, photograph } = panelOf(editor);
  const range = () => editor.webview.getByRole("textbox", { name: "Range" });
  const points = (property: string, kind = "") => shown(`[data-property=${property}] .point${kind}`);
  const reads = (words: string | RegExp) => shown(".reading", words).waitFor();
  const press = async (...keys: string[]) => {
    for (const key of keys) await editor.page.keyboard.press(key);
  };

  test("a constant's lens draws each property against it, and a search's values with them", async () => {
    await editor.openFile("sweep-queue.sa");
    await editor.retry(points("enough"), () => editor.lens(/^Sweep$/).first().click());
    await settled();
    assert.equal(await range().inputValue(), "1:12");
    // The queue is full for 1 / (2^(K+1) − 1) of the time.
    assert.deepEqual([await points("enough", ".violated").count(), await points("enough", ".holds").count()], [3, 9]);
    assert.deepEqual([await points("fills", ".statistical").count(), await points("enough", ".statistical").count()], [12, 0]);
    await shown("[data-property=room]", "K = 6").waitFor();
    await photograph("sweep");
  });

  test("a click or Enter writes a value, Undo takes it back, and nothing is checked again", async () => {
    const before = await exported("sweep-queue-sweep.csv");
    assert.match(before, /^K,property,verdict,lower,upper,.*\n1,enough,violated,0\.333/);
    await points("enough", '[data-value="4"] .marker').click({ force: true });
    await editor.line("const K = 4  # places").waitFor();
    await shown("svg", "now K = 4").waitFor();
    await settled();
    await press("ArrowRight", "ArrowRight", "ArrowDown", "ArrowDown");
    await reads(/K = 6, room: holds: .*The search: K = 6\./);
    await press("Enter");
    await editor.line("const K = 6  # places").waitFor();
    await editor.command("View: Focus First Editor Group");
    await press("Control+z");
    await editor.line("const K = 4  # places").waitFor();
    await shown("svg", "now K = 4").waitFor();
    assert.equal(await shown(".point.rough").count(), 0);
    const picture = await exported("sweep-queue-sweep.svg");
    assert.ok(["enough", "fills", "room"].every((name) => picture.includes(`data-property="${name}"`)));
  });

  test("a bad range is explained, a value with an error leaves a gap, and a property can be left out", async () => {
    await choose("Constant", "service");
    await until(async () => (await range().inputValue()) === "0.005s:0.005s:0.05s");
    await editor.webview.getByRole("checkbox", { name: "room" }).uncheck();
    await range().fill("1..4");
    await press("Enter");
    await shown(".message", "is no value for").waitFor();
    assert.ok(await button("Export CSV").isDisabled());
    await range().fill("0:10ms:40ms");
    await press("Enter");
    await points("enough", ".error").waitFor();
    await settled();
    assert.equal(await points("room").count(), 0);
    await shown(".chart").focus();
    await press("Home", "ArrowUp", "ArrowUp");
    await reads("is not written");
    await editor.screenshot("panel-sweep-gap");
    await press("Enter", "End", "ArrowLeft", "Enter");
    await editor.line("const service = 0.03s").waitFor();
  });

  test("a search's lens picks its constant", async () => {
    await editor.page.setViewportSize({ width: 1440, height: 560 }); // The three charts then do not fit.
    await editor.lens("Values tried").click();
    await reads(/K = 12, room: holds: .*The search: K = 12/); // At a load of 3/4, K = 11 gives 0.0109.
    assert.ok(await shown(".chart").evaluate((charts) => charts.scrollTop > 0));
    await settled();
    await editor.page.setViewportSize({ width: 900, height: 800 });
    await editor.screenshot("panel-sweep-narrow");
    await editor.page.setViewportSize({ width: 1440, height: 800 });
  });
}
