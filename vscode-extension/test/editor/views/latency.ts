// The latency of each item, by mouse and keyboard.
import assert from "node:assert/strict";
import { test } from "node:test";
import { example, until } from "../environment";
import { panelOf } from "../panel";
import type { Workbench } from "../workbench";

// Service takes an exponential time with the rate 1/10, and one job in 50 is lost.
const QUEUE = `unit ms
initial location open { on rate(1/16) when count(Job) < 6: arrive -> stay do spawn Job }
automaton Job pool 6 {
  initial location waiting { when count(Job.served) = 0 -> served }
  location served { on rate(1/10): finish -> { 49/50: done; 1/50: exit } }
  location done { -> exit }
}
property busy: S=? [count(Job) > 0]
property prompt: P>0.9 [each Job: F<=60 done]
`;

export const FILES = { "latency-queue.sa": QUEUE, "latency-voip.sa": example("voip-playout.sa") };

export function tests(editor: Workbench): void {
  const { shown, button, choose, open, settled, exported, photograph } = panelOf(editor);
  const figure = (name: string) => shown(`dt:text-is("${name}") + dd`);

  test("a lens opens the distribution, its tail and the percentiles", async () => {
    await editor.openFile("latency-queue.sa");
    await editor.retry(shown(".latency .band"), () => editor.lens(/^Latency$/).click());
    await shown(".readout", /\(guaranteed\)/).waitFor();
    assert.equal(await figure("never done").innerText(), "1.99–2.01%");
    assert.equal(await figure("p99.9").innerText(), "never");
    assert.match(await figure("p99.9 if done").innerText(), /^\d+–\d+ ms$/);
    assert.deepEqual(await shown("text.level").allTextContents(), ["threshold 0.9", "bound 60 ms"]);
    await shown(".summary", /Job#\d+ took .* over the bound of 60 ms/).waitFor();
    await photograph("latency");
    await shown(".chart").press("Home");
    await shown(".readout", /^By 0 ms: /).waitFor();
    assert.match(await exported("latency-queue-latency.csv"), /^time,lower,upper,guaranteed\n0\.0,0\.0,.*,true\n/);
    assert.match(await exported("latency-queue-latency.svg"), />p95<.*<\/svg>$/s);
  });

  test("the late item has its stays and its deadline, and they lead to the source", async () => {
    assert.equal(await shown(".lanes text.deadline").count(), 1);
    await shown(".lanes text.item", /^waiting [\d.]+ ms$/).waitFor();
    await shown(".timeline").press("End");
    await until(async () => (await editor.markedLines()).join() === "5");
    await editor.screenshot("panel-latency-steps");
    await shown(".stays button", /in waiting, until Job#\d+ /).press("Enter");
    await editor.status("Ln 4,").waitFor();
    const before = await shown(".summary").innerText();
    await button("Another item").press("Enter");
    await until(async () => /took/.test(await shown(".summary").innerText()) && (await shown(".summary").innerText()) !== before);
  });

  test("it follows the end of the axis and edits, and names the properties that have a latency", async () => {
    await editor.webview.getByRole("textbox", { name: "Until" }).fill("50");
    await editor.page.keyboard.press("Enter");
    await shown(".readout", /^By 50 ms: .*\(guaranteed\)/).waitFor();
    await editor.click("property prompt", "60", 2);
    await editor.page.keyboard.insertText("40");
    await shown("text.level", "bound 40 ms").waitFor();
    await shown(".summary", "bound of 40 ms").waitFor();
    await choose("Property", "busy");
    await shown(".message", "Choose one that has: prompt.").waitFor();
    assert.equal(await shown(":is(.band, .lanes)").count(), 0);
    assert.ok(await button("Export CSV").isDisabled());
  });

  test("a sampled band starts as a draft, which a cancellation keeps", async () => {
    await editor.click("property busy", "busy");
    await editor.openFile("latency-voip.sa");
    await shown(".caption", "(statistical, draft)").waitFor();
    await button("Cancel").click();
    await shown(".message", "what was found so far").waitFor();
    assert.equal(await shown(".band.statistical").count(), 2);
    await editor.screenshot("panel-latency-draft");
    await button("Run again").click();
    await shown(".summary", "over the bound of 120 ms").waitFor();
    await shown(".readout", /^By 120 ms: \[0\.9.*statistical/).waitFor();
    await editor.screenshot("panel-latency-sampled");
  });

  test("the other views take a property of each item", async () => {
    await open("Runs");
    await choose("Run", "Run that fails");
    await shown(".lanes text.item", /^Frame#\d+$/).waitFor();
    await settled();
    await editor.screenshot("panel-latency-runs");
    await open("Explain");
    await shown(".message", "each").waitFor();
    await open("Probability");
    await shown(".readout", /^At 120 ms: \[0\.9.*statistical/).waitFor();
    await editor.screenshot("panel-latency-probability");
    await open("Latency");
    await editor.page.setViewportSize({ width: 900, height: editor.page.viewportSize()!.height });
    await until(async () => Number(await shown(".chart svg").getAttribute("width")) < 500);
    await editor.screenshot("panel-latency-narrow");
    await editor.page.setViewportSize({ width: 1440, height: editor.page.viewportSize()!.height });
  });
}
