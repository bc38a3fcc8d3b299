// Each view of the panel, by mouse and keyboard. The steps build on each other.
import assert from "node:assert/strict";
import { before, test } from "node:test";
import { example, until } from "./environment";
import { panelOf } from "./panel";
import { editor } from "./shared";

const STATIONS = [
  "clock hop ~ uniform(1, 2)",
  ...Array.from({ length: 30 }, (_, n) => {
    const edge = n % 4 === 3 ? `{ 0.9: station${(n + 1) % 30}; 0.1: station${n - 3} }` : `station${(n + 1) % 30}`;
    return `${n ? "" : "initial "}location station${n} { set hop; on hop: forward -> ${edge} }`;
  }),
  "property arrives: P>0.99 [F<=90 station29]\n",
].join("\n");

// A run passes if it counts to the end, which takes 9,999 steps after the one that starts it.
const COUNTER = `var count: 0..9999 = 0
var odd: bool = false

automaton Counter {
  initial location ready { begin -> { 1/4: counting; 3/4: refused } }
  location counting { on rate(1) when count < 9999: tick -> stay do count := count + 1 }
  location refused
}
automaton Lamp {
  initial location dark { tick? -> lit do odd := true }
  location lit { tick? -> { 0.002: dark do odd := false; 0.998: stay } }
}

property ends: P=? [F<=20000 count = 9999]
`;

const CLAIMS = `automaton ClientOfTheDatabase {
  clock reply ~ uniform(1, 5)
  clock timer ~ deterministic(4)
  initial location waiting {
    set reply, timer
    on reply: answer -> done
    on timer: give_up_waiting_for_good -> crashed
  }
  location done
  location crashed
}

property rarely_crashes: P<0.01 [F<=10 crashed]
property both: P>0.1 [F<=10 crashed] & P>0.9 [G<=10 !crashed]
property mostly_up: S>0.9 [!crashed]
property median: quantile(0.5) [F done | crashed]
property mean: T<2 [F done | crashed]
property sampled: P=? [F<=5 done] with engine = simulation
`;

const complaints: string[] = [];
const { shown, button, choose, open, settled, exported, photograph } = panelOf(editor);

before(async () => {
  const files = {
    ...Object.fromEntries(["packet.sa", "retransmission.sa", "data/synthetic-rtt.csv"].map((name) => [name, example(name)])),
    "stations.sa": STATIONS,
    "counter.sa": COUNTER,
    "claims.sa": CLAIMS,
    "bare.sa": "initial location alone\n",
  };
  await editor.enter("panel", { files, width: 1440 });
  editor.page.on("console", (message) => /negative value/i.test(message.text()) && complaints.push(message.text()));
  await editor.lens("Check all properties").waitFor();
  await editor.command("Close Primary Side Bar");
  await editor.page.getByRole("button", { name: "Show Panel" }).click();
});

test("the automaton leads to its source, by mouse and by keyboard", async () => {
  await shown(".location", "s2").click();
  await editor.status("Ln 16,").waitFor();
  await photograph("automaton");
  await shown(".edge", "fail").click();
  await editor.status("Ln 13,").waitFor();
  await shown(".location", "s0").press("ArrowDown");
  await editor.page.keyboard.press("Enter");
  await editor.status("Ln 15,").waitFor();
});

test("it follows typing", async () => {
  await editor.page.keyboard.press("Control+End");
  await editor.page.keyboard.insertText("location spare");
  await shown(".location", "spare").waitFor();
  await editor.page.keyboard.press("Shift+Home");
  await editor.page.keyboard.press("Delete");
  await shown(".location", "spare").waitFor({ state: "detached" });
});

test("a hidden panel does no work, and catches up when it is shown", async () => {
  const tab = (hasText: RegExp) => editor.page.locator(".tab", { hasText });
  const spare = editor.webview.locator("main .location", { hasText: "spare" });
  await settled();
  await tab(/^Panel/).click();
  await editor.command("File: New Untitled Text File");
  await tab(/^Untitled/).waitFor();
  await editor.click("const shift", "const");
  await editor.page.keyboard.press("Control+End");
  await editor.page.keyboard.insertText("location spare");
  await editor.webview.locator(".pane.stale").first().waitFor({ state: "attached" });
  await assert.rejects(spare.waitFor({ state: "attached", timeout: 2000 }));
  await tab(/^Untitled/).click({ button: "middle" });
  await spare.waitFor();
  await editor.click("const shift", "const");
  await editor.page.keyboard.press("Control+End");
  await editor.page.keyboard.press("Shift+Home");
  await editor.page.keyboard.press("Delete");
  await spare.waitFor({ state: "detached" });
});

test("the page may load nothing from the network", async () => {
  const policy = await editor.webview.locator("meta[http-equiv=Content-Security-Policy]").getAttribute("content");
  assert.match(policy!, /^default-src 'none'; style-src [^;]+; script-src 'nonce-\w+'$/);
  assert.doesNotMatch(policy!, /unsafe/);
});

test("the probability is a band with its threshold, and its tail has a logarithmic axis", async () => {
  await open("Runs");
  for (let left = 3; left; left--) await editor.page.keyboard.press("ArrowLeft");
  await shown(".readout", /^At 1\.5: \[0\.\d+, 0\.\d+\] \(guaranteed\)/).waitFor();
  await photograph("coarse");
  await choose("Property", "lasts");
  await shown("text.level", "threshold 0.3").waitFor();
  await shown(".chart").press("Home");
  await shown(".readout", /^At 0: (1|\[0\.9999\d, 1\]) /).waitFor();
  await photograph("probability");

  await editor.webview.getByRole("textbox", { name: "Until" }).fill("100");
  await editor.page.keyboard.press("Enter");
  await editor.webview.getByLabel("Logarithmic").check();
  await shown(".readout", "At 100:").waitFor();
  await shown(".tick", "1e-4").waitFor();
  await photograph("tail");
  await editor.webview.getByLabel("Logarithmic").uncheck();
  await editor.webview.getByRole("textbox", { name: "Until" }).fill("");
  await editor.page.keyboard.press("Enter");
  await shown(".readout", "At 10:").waitFor();
});

test("a picture is exported as SVG that stands alone", async () => {
  const svg = await exported("packet-probability.svg");
  assert.doesNotMatch(svg, /cursor|statistical/);
  assert.match(svg, /^<svg xmlns="http:\/\/www\.w3\.org\/2000\/svg".*<polygon class="band"[^>]* fill="rgb\(/s);
});

test("lens, verdict, hover and panel fit side by side", async () => {
  await editor.lens("Check all properties").click();
  await editor.status("1 violated, 1 holds, 1 computed").waitFor();
  await editor.lens("holds").waitFor();
  await editor.hover("property gives_up", "up", "benevolent");
  await editor.screenshot("editor");
});

test("a run is stepped through, in the diagram and in the source", async () => {
  await open("Runs");
  await choose("Run", "Run that fails");
  await shown(".position", "Step 0 of").waitFor();
  await settled();
  await shown(".location.current", "s0").waitFor();
  await shown(".timeline").press("End");
  await shown(".location.current", "s2").waitFor();
  await shown(".edge.current", "fail").waitFor();
  await shown(".state .changed", "s2").waitFor();
  await until(async () => (await editor.markedLines()).join() === "13,16");

  await choose("Run", "Run that passes");
  await button("Next step").click();
  await shown(".location.current", "s1").waitFor();
  await shown(".stay.c0").nth(1).click();
  await shown(".position", "Step 2 of").waitFor();
  await photograph("run");
});

test("a run is steered by hand, and outlasts a look at another view", async () => {
  await choose("Run", "Steer by hand");
  await button(/^conc/).click();
  await button(/^send/).click();
  await shown(".position", "Step 2 of 2").waitFor();
  await photograph("steering");
  await open("Automaton");
  await until(async () => !(await editor.markedLines()).length);
  await open("Runs");
  await button("Undo").click();
  await shown(".position", "Step 1 of 1").waitFor();
});

test("a property is explained by the paper's matrices and by its region tree", async () => {
  await open("Explain");
  await choose("Property", "gives_up");
  await shown(".result", "pass 1/16, fail 9/16, error 3/8: violated").waitFor();
  await shown("td.mass", "9/16").first().waitFor();
  await photograph("matrices");
  await choose("Algorithm", "Region tree");
  await shown(".node", /1\/6\s*pass/).waitFor();
  await photograph("tree");
});

test("an explanation that stops short of the verdict tells it, and goes deeper on request", async () => {
  await choose("Property", "lasts");
  await shown(".message", "finds that lasts holds").waitFor();
  await editor.webview.getByLabel("Depth").fill("7");
  await editor.page.keyboard.press("Enter");
  await shown(".note", "After step 7").waitFor();
  assert.doesNotMatch(await shown(".result").innerText(), /undecided/);
  const lines = await shown(".unbroken").evaluateAll((figures) => figures.map((each) => each.getClientRects().length));
  assert.deepEqual(new Set(lines), new Set([1]));
  await photograph("short-explanation");
});

test("a model without a curve shows and exports nothing of the one before", async () => {
  await open("Probability");
  await editor.webview.getByRole("textbox", { name: "Until" }).fill("7");
  await editor.page.keyboard.press("Enter");
  await shown(".readout", "At 7:").waitFor();
  await editor.click("const shift", "shift");
  await editor.openFile("bare.sa");
  await shown(".message", "Add a property").waitFor();
  assert.equal(await shown(".band").count(), 0);
  assert.ok(await button("Export SVG").isDisabled());
  assert.equal(await editor.webview.getByRole("textbox", { name: "Until" }).inputValue(), "");
  await open("Explain");
  await shown(".message", "Add a property").waitFor();
  assert.equal(await shown(".result").count(), 0);
  assert.equal(await editor.webview.getByLabel("Depth").inputValue(), "");
});

test("a curve without a time bound runs on past its threshold, and marks the crossing", async () => {
  await open("Probability");
  await editor.click("location alone", "alone");
  await editor.openFile("retransmission.sa");
  await choose("Property", "promised");
  await shown("text.level", /threshold 0\.99, crossed between 1[2-4]\d and 1[2-5]\d/).waitFor();
  await shown(".readout", /^At 200: \[?0\.995/).waitFor();
  assert.equal(await editor.webview.locator(".crossing").count(), 1);
  await photograph("crossing");
});

test("an exported curve is marked if it is statistical, and a property without a curve shows none", async () => {
  await editor.click("const loss", "loss");
  await editor.openFile("claims.sa");
  await choose("Property", "sampled");
  await shown(".readout", "(statistical)").waitFor();
  assert.match(await exported("claims-probability.svg"), />probability \(statistical\)/);
  await choose("Property", "mostly_up");
  await shown(".message", "under Until").waitFor();
  assert.equal(await shown(".band").count(), 0);
  assert.ok(await button("Export SVG").isDisabled());
});

test("the run that fails speaks against the claim", async () => {
  await open("Runs");
  await choose("Run", "Run that fails");
  const ending = async (property: string, title: string) => {
    await choose("Property", property);
    await shown(".title", title).waitFor();
    return [await shown("[role=option]").last().innerText(), await shown(".ending").innerText()].join(" ");
  };
  for (const [property, title] of [
    ["rarely_crashes", "satisfies F<=10 crashed"],
    ["both", "violates G<=10 !crashed"],
    ["mostly_up", "share of the time > 0.9"],
  ] as const) {
    assert.match(await ending(property, title), /waiting → crashed.*against the claim/s);
  }
  await photograph("failing-run");
  await shown(".lanes text", /^ClientOfTheDatabase$/).waitFor();
  assert.ok(await shown(".action", "give_up").evaluate((label) => label.scrollWidth <= label.clientWidth));
  const time = async (property: string, title: string) => Number((await ending(property, title)).match(/time is ([\d.]*\d)/)![1]);
  assert.ok((await time("median", "with time <= 3")) > 3);
  assert.ok((await time("mean", "with time < 2")) >= 2);
});

test("the panel outlasts a reload of the window, with its view and property", async () => {
  await open("Probability");
  await shown(".caption", "F done | crashed").waitFor();
  assert.deepEqual(complaints, []);
  await editor.reload();
  await editor.page.locator(".tab", { hasText: "Panel: claims.sa" }).waitFor();
  await shown(".caption", "F done | crashed").waitFor();
});

test("the panel follows the active model, here one of 30 locations", async () => {
  await open("Automaton");
  await editor.click("clock timer", "timer");
  await editor.openFile("stations.sa");
  await shown(".location", "station29").waitFor();
  await photograph("stations");
});

test("a run of 10,000 steps has few rows at a time, and its variables are filtered", async () => {
  await editor.openFile("counter.sa");
  await shown(".location", "counting").waitFor();
  await open("Runs");
  await choose("Run", "Run that passes");
  await shown(".position", "Step 0 of 10000").waitFor();
  await shown(".timeline").press("End");
  await shown("[role=option][aria-selected=true]", "count: 9998 → 9999").waitFor();
  await shown(".state .changed", "count = 9999").waitFor();
  assert.ok((await shown("[role=option]").count()) < 60);
  await photograph("long-run");
  await editor.webview.getByLabel("Filter variables").fill("odd");
  await shown(".state span", "count =").waitFor({ state: "detached" });
  await shown(".state span", "odd =").waitFor();
});
