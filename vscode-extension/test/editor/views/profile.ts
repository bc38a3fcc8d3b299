import assert from "node:assert/strict";
import { test } from "node:test";
import { panelOf } from "../panel";
import type { Workbench } from "../workbench";

// The queue holds 0 to 3 requests for 8/15, 4/15, 2/15 and 1/15 of the time. Lamp i is lit for i/(i + 1) of it.
const QUEUE = `unit ms
var n: 0..3 = 0

automaton Server {
  initial location idle {
    on rate(1/200) -> busy do n := 1
  }
  location busy {
    on rate(1/200) when n < 3 -> stay do n := n + 1
    on rate(1/100) when n > 1 -> stay do n := n - 1
    on rate(1/100) when n = 1 -> idle do n := 0
    when n = 0: panic -> idle
  }
}

automaton Lamp[i: 1..2] {
  initial location dark { on rate(1/1s) -> lit }
  location lit { on rate(1/(i*1s)) -> dark }
}

property quiet: P>0.9 [G<=1s n < 3]
`;

const ONCE = `initial location trying { on rate(1) -> done }
location done
property share: S=? [done]
property mean: T=? [F done]
property soon: P=? [F<=2 done]
`;

export const FILES = { "profile-queue.sa": QUEUE, "profile-once.sa": ONCE, "profile-notes.txt": "No model.\n" };

export function tests(editor: Workbench): void {
  const { shown, button, choose, open, exported, photograph, settled } = panelOf(editor);
  const hint = (line: string, words: string | RegExp) => editor.line(line).filter({ hasText: words });

  test("the lens gives hints in the source and heat on the diagram", async () => {
    await editor.openFile("profile-queue.sa");
    await editor.retry(editor.page.locator("iframe.webview"), () => editor.lens(/^Profile$/).first().click());
    await hint("location idle", /idle\s53\.3%/).waitFor();
    await hint("panic", "never").waitFor();
    await hint("location lit", "50–66.7%").waitFor();
    await shown(".location", "46.7%").waitFor();
    assert.equal(await shown('.slot[data-mark="never"]').count(), 1);
    await photograph("profile");
  });

  test("the keyboard reads the figures, and leads to the source", async () => {
    await shown(".variables svg").press("End");
    await shown(".readout", "n at 3: [6.66666, 6.66667]%").waitFor();
    await shown(".location", "idle").press("ArrowDown");
    await shown(".readout", "Server.busy: [46.6666, 46.6667]%").waitFor();
    await editor.page.keyboard.press("Enter");
    await editor.status("Ln 8,").waitFor();
  });

  test("an export keeps the heat, the legend and the distributions", async () => {
    const picture = await exported("profile-queue-profile.svg");
    const opacities = [...picture.matchAll(/<rect [^>]*class="heat" fill-opacity="([\d.]+)"/g)].map((match) => Number(match[1]));
    assert.ok(opacities.some((opacity) => Math.abs(opacity - (0.6 * 8) / 15) < 1e-3), `${opacities}`);
    for (const words of ["The long run.", "never: no run takes it", "mean 0.733"]) assert.ok(picture.includes(words), words);
  });

  test("it compares failing runs with passing ones, and the hints follow", async () => {
    await choose("Period", "Until settled: failing against passing");
    await shown(".finding", "Failing runs spend more of their time in Server.busy").waitFor();
    await hint("location busy", /✓.*✗.*▲/).waitFor();
    await photograph("profile-compared");
    await choose("Period", "The long run");
  });

  test("both follow an edit, and hidden hints stay hidden until a command asks for them", async () => {
    await editor.click("var n: 0..3", "var");
    await editor.page.keyboard.press("Home");
    await editor.page.keyboard.insertText("var spare: bool = true\n");
    await hint("var spare", /true\s100%/).waitFor();
    await shown(".variables svg", "spare").waitFor();
    await settled();
    await editor.command("Stochastic Automata: Hide Profile");
    await hint("panic", "never").waitFor({ state: "hidden" });
    await editor.page.keyboard.insertText("var other: bool = false\n");
    await shown(".variables svg", "other").waitFor();
    await editor.lens(/^Profile$/).first().waitFor();
    await editor.command("Stochastic Automata: Show Where the Time Goes");
    await hint("var other", /true\s0%/).waitFor();
  });

  test("a model that comes to rest is profiled until a property is settled", async () => {
    await editor.command("View: Focus First Editor Group");
    await editor.openFile("profile-once.sa");
    await shown(".note", "This profile ends when mean is settled").waitFor();
    await shown(".location", /trying\s*100%/).waitFor();
    await choose("Period", "The long run");
    await shown(".location", /done\s*100%/).waitFor();
  });

  test("a period takes the property that was chosen in another view", async () => {
    await open("Runs");
    await choose("Property", "soon");
    await open("Profile");
    await choose("Period", "Until settled: all runs");
    await shown(".heading", "F<=2 done").waitFor();
  });

  test("the picture of a file that was closed is out of date", async () => {
    await editor.command("View: Focus First Editor Group");
    for (const name of ["profile-notes.txt", "profile-once.sa"]) await editor.openFile(name);
    await editor.page.locator(".tab.active", { hasText: "profile-once.sa" }).first().click({ button: "middle" });
    await shown(".message", "Open profile-once.sa again").waitFor();
    assert.ok(await button("Export SVG").isDisabled());
  });
}
