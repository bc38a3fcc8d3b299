// The main job and the everyday aids, by mouse and keyboard. The steps build on each other.
import assert from "node:assert/strict";
import { before, test } from "node:test";
import { example } from "./environment";
import { editor } from "./shared";

const ENDLESS = `clock a, b ~ uniform(0, 1)

initial location again {
  set a, b
  on a -> { 0.999: again; 0.001: over }
  on b -> again
}
location over

property slow: P=? [F<=200 over] with engine = region, timeout = 600
`;
const COIN = "initial location a { -> { 1/4: b; 3/4: c } }\nlocation b\nlocation c\nproperty rare: P<0.3 [F b]\n";

const DRIFT = `var lead: -3..3 = 0
formula apart = abs(lead) = 3
automaton Audio {
  clock sample ~ uniform(30, 50)
  initial location playing { set sample; on sample when !apart: sound -> playing do lead := lead - 1 }
}
automaton Video {
  clock decode ~ weibull(shape = 3, scale = 45) on [0, 120]
  initial location showing { set decode; on decode when !apart: show -> showing do lead := lead + 1 }
}
property drifts: P=? [F<=3000 apart] with precision = 1e-12, timeout = 600
`;
const DRAFT = `clock reply ~ uniform(0, 2)
initial location waiting {
  set reply
  on reply -> done
}
location done
property coarse: P=? [F<=3 done] with delta = 1
`;
const VARYING = `var n: 1..4 = 1
clock x ~ uniform(n/4, 2)
initial location waiting { set x; on x -> done do n := 4 }
location done
property coarse: P=? [F<=3 done] with delta = 1
`;

const errors = () => editor.page.locator(".editor-instance .squiggly-error");
const suggestions = () => editor.page.locator(".suggest-widget.visible .monaco-list-row .label-name");

before(() => {
  const files = { "endless.sa": ENDLESS, "coin.sa": COIN, "drift.sa": DRIFT, "draft.sa": DRAFT, "varying.sa": VARYING };
  return editor.enter("modelling", { files: { "packet.sa": example("packet.sa"), ...files } });
});

test("a mistake is underlined as it is typed, and a quick fix mends it", async () => {
  await editor.lens("Check all properties").waitFor();
  await editor.click("on y: fail -> s2", "s2", 2);
  await editor.page.keyboard.type("s22 ");
  await errors().first().waitFor();
  await editor.hover("on y: fail", "s22", "unknown-name");
  await editor.screenshot("mistake");
  await editor.click("on y: fail", "s22");
  const fix = editor.page.locator(".action-widget .monaco-list-row", { hasText: /s2\b/ }).first();
  await editor.retry(fix, () => editor.page.keyboard.press("Control+."));
  await editor.screenshot("quick-fix");
  await editor.page.keyboard.press("Enter");
  await errors().first().waitFor({ state: "detached" });
  await editor.page.keyboard.press("End");
  await editor.page.keyboard.press("Backspace");
});

test("a click on the lens gives the verdict, and the hover its figures", async () => {
  await editor.lens("Check property").first().click();
  await editor.lens("violated").waitFor();
  await editor.lens("Check all properties").click();
  await editor.lens("holds").waitFor();
  await editor.status("1 violated, 1 holds, 1 computed").waitFor();
  for (const theme of ["light", "dark"] as const) {
    await editor.theme(theme);
    const hover = await editor.hover("property gives_up", "gives_up", "benevolent");
    assert.match(await hover.innerText(), /pass\s+fail\s+error\s+0\.\d+\s+0\.\d+\s+\d/);
    await editor.screenshot(`verdict-${theme}`);
  }
});

test("a diagnostic's code opens its entry in the manual", async () => {
  const hover = await editor.hover("property gives_up", "gives_up", "benevolent");
  await hover.locator("a", { hasText: "violated" }).click();
  await editor.webview.locator("h3#violated").waitFor();
  await editor.screenshot("manual");
  await editor.page.locator(".tab", { hasText: "editors.md" }).click({ button: "middle" });
});

test("a clock's hover shows its distribution", async () => {
  await editor.hover("clock z ~", "z", /mean/i);
  await editor.screenshot("clock");
});

test("completion offers this location's clocks, and the edit makes the results stale", async () => {
  await editor.click("on y: fail", "fail");
  await editor.page.keyboard.press("End");
  await editor.page.keyboard.type("\non ");
  const rows = suggestions();
  await editor.retry(rows.getByText("y", { exact: true }), () => editor.page.keyboard.press("Control+Space"));
  assert.ok(!(await rows.allInnerTexts()).includes("z"));
  await editor.screenshot("completion");
  await rows.getByText("y", { exact: true }).click();
  await editor.page.keyboard.insertText(": lost -> s1");
  await editor.page.keyboard.press("Escape");
  await editor.line("on y: lost -> s1").waitFor();
  await editor.status("3 stale").waitFor();
  await editor.lens("stale").first().waitFor();
  await errors().first().waitFor({ state: "detached" });
  await editor.screenshot("stale");
});

test("Enter after a name starts a new line, although completion offers a longer one", async () => {
  await editor.click("labels a2", "a2");
  await editor.page.keyboard.press("End");
  await editor.page.keyboard.type("\nformula alive = !a");
  await editor.retry(suggestions().getByText("a0", { exact: true }), () => editor.page.keyboard.press("Control+Space"));
  await editor.page.keyboard.press("Enter");
  await editor.page.keyboard.type("# next");
  assert.equal((await editor.line("formula alive").innerText()).replace(/\s/g, " "), "formula alive = !a");
  await editor.page.keyboard.press("Control+Shift+K");
  await editor.page.keyboard.press("ArrowUp");
  await editor.page.keyboard.press("Control+Shift+K");
  await editor.line("formula alive").waitFor({ state: "detached" });
});

test("rename reaches the properties", async () => {
  await editor.click("labels a0", "a0");
  const box = editor.page.locator(".rename-box input:focus");
  await editor.retry(box, () => editor.page.keyboard.press("F2"));
  await box.fill("trying");
  await box.press("Enter");
  await editor.line("(trying | a1)").waitFor();
});

test("a restart leaves no old mark", async () => {
  await editor.command("Check All Properties");
  await editor.lens("✓").or(editor.lens("✗")).or(editor.lens("Refine")).first().waitFor();
  await editor.command("Restart Server");
  await editor.status("3 unchecked").waitFor();
  await editor.page.locator(".editor-instance [class*=squiggly]").first().waitFor({ state: "detached" });
  await editor.lens("Check property").nth(2).waitFor();
});

test("a long check shows its bounds so far, and is cancelled", async () => {
  await editor.openFile("endless.sa");
  await editor.status("1 unchecked").waitFor();
  await editor.lens("Check property").click();
  await editor.lens("so far").waitFor();
  await editor.screenshot("running");
  await editor.retry(editor.status("1 unchecked"), () => editor.lens("Cancel").click());
  await editor.lens("Check property").waitFor();
});

test("a check whose engine is chosen for it shows its bounds so far too", async () => {
  await editor.openFile("drift.sa");
  await editor.line("property drifts").waitFor();
  await editor.retry(editor.status("checking 1"), () => editor.lens("Check property").click());
  await editor.lens(/\[0\.\d+, [\d.]+\] so far/).waitFor();
  await editor.status("checking 1").click();
  await editor.status("1 unchecked").waitFor();
});

test("a `delta` that no step makes small enough has a fix that removes it", async () => {
  await editor.openFile("draft.sa");
  await editor.hover("with delta", "delta", "delta-too-large");
  await editor.click("with delta", "delta");
  const fix = editor.page.locator(".action-widget .monaco-list-row", { hasText: /(Remove|Leave).*delta/ }).first();
  await editor.retry(fix, () => editor.page.keyboard.press("Control+."));
  await editor.page.keyboard.press("Enter");
  await editor.line("with delta").waitFor({ state: "detached" });
  await editor.line("property coarse: P=? [F<=3 done]").waitFor();
});

test("Tab completes a clock before a snippet, and a new action is not offered to itself", async () => {
  await editor.click("set reply", "set");
  await editor.page.keyboard.press("End");
  await editor.page.keyboard.type("\non re");
  await editor.retry(suggestions().getByText("reply"), () => editor.page.keyboard.press("Control+Space"));
  await editor.page.keyboard.press("Tab");
  await editor.page.keyboard.insertText(": answer -> done");
  await editor.line("on reply: answer -> done").waitFor();
  await editor.page.keyboard.press("Enter");
  await editor.page.keyboard.insertText("on reply: ans -> done");
  await editor.click("on reply: ans ->", "ans");
  await editor.page.keyboard.press("Control+ArrowRight");
  await editor.retry(suggestions().getByText("answer"), () => editor.page.keyboard.press("Control+Space"));
  assert.ok(!(await suggestions().allInnerTexts()).includes("ans"));
  await editor.page.keyboard.press("Escape");
});

test("signature help shows which parameter must be named", async () => {
  await editor.page.keyboard.press("Control+End");
  await editor.page.keyboard.type("clock other ~ gamma(");
  const help = editor.page.locator(".parameter-hints-widget.visible .signature");
  await editor.retry(help, () => editor.page.keyboard.press("Control+Shift+Space"));
  assert.equal(await help.innerText(), "gamma(shape, rate)");
  await editor.page.keyboard.press("ArrowDown");
  await help.filter({ hasText: /^gamma\(shape, scale\s=/ }).waitFor();
  await editor.screenshot("signature");
  await editor.page.keyboard.press("Escape");
});

test("a `delta` is flagged where a variable can make a delay shorter", async () => {
  await editor.openFile("varying.sa");
  await editor.hover("with delta", "delta", "delta-too-large");
});

test("the test panel runs a file that is not open", async () => {
  await editor.command("Focus on Test Explorer View");
  const rows = editor.page.locator(".test-explorer .monaco-list-row");
  const coin = rows.filter({ hasText: "coin.sa" });
  await coin.hover();
  await coin.getByLabel(/^Run Test/).click();
  await coin.locator(".codicon-testing-passed-icon").waitFor();
  await editor.screenshot("tests");
});
