// Results in lenses and in the Testing view, while checks run and files change. The steps build on each other.
import assert from "node:assert/strict";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { after, afterEach, before, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { inEnvironment } from "../../src/programs";
import { serverProgram, until } from "./environment";
import { Workbench } from "./workbench";

const QUICK_AND_SLOW = `clock x ~ uniform(1, 2)
initial location a { set x; on x -> b }
location b
property fine: P>0.1 [F<=1.5 b]
property slow: P=? [F<=1.5 b] with engine = simulation, precision = 1e-6, timeout = 600
property bad: P>0.9 [F<=1.5 b]
`;
const COIN = "initial location a { -> { 1/4: b; 3/4: c } }\nlocation b\nlocation c\nproperty rare: P<0.33 [F b]\n";

// The first test needs an editor that has not yet learnt how quick the server is.
const editor = new Workbench();
const serverId = join(editor.home, "server.pid");
const row = (text: string | RegExp) => editor.page.locator(".test-explorer .monaco-list-row", { hasText: text });
const icon = (text: string | RegExp, state: string) => row(text).locator(`.codicon-testing-${state}-icon`);

function script(name: string, text: string): string {
  writeFileSync(join(editor.home, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 });
  return join(editor.home, name);
}

async function runTests(text: string): Promise<void> {
  await row(text).hover();
  await row(text).getByLabel(/^Run Test/).click();
}

async function unfold(text: string): Promise<void> {
  await row(text).locator(".monaco-tl-twistie").click();
}

before(async () => {
  const server = script("server", `echo $$ > "${serverId}"; exec "${serverProgram()}" "$@"`);
  const files = { "coin.sa": COIN, "busy.sa": QUICK_AND_SLOW, "stopped.sa": QUICK_AND_SLOW, "old/inner.sa": COIN };
  await editor.open({ files, server });
  await editor.lens("Check property").waitFor();
});
afterEach((each) => editor.screenshotIfFailed(each));
after(() => editor.close());

test("on a busy machine, finished verdicts and Cancel show while a check runs on", async () => {
  // A slow answer makes the editor wait as long for a lull before it asks for lenses again.
  const id = Number(readFileSync(serverId, "utf8"));
  process.kill(id, "SIGSTOP");
  await editor.openFile("busy.sa");
  await setTimeout(2500);
  process.kill(id, "SIGCONT");
  await editor.lens("Check property").nth(2).waitFor();
  await editor.lens("Check all properties").click();
  for (const title of ["holds", "violated", /^Cancel$/, "running"]) await editor.lens(title).first().waitFor();
  await editor.status("checking 1").click();
  await editor.status("1 violated, 1 holds, 1 unchecked").waitFor();
  await editor.command("View: Close Editor");
});

test("stopping a run of the Testing view keeps its finished results", async () => {
  await editor.command("Focus on Test Explorer View");
  await unfold("stopped.sa");
  await runTests("stopped.sa");
  await row(/^slow.*running/).waitFor();
  await row(/^bad.*violated/).waitFor();
  await editor.command("Cancel Test Run");
  await row(/^slow.*running/).waitFor({ state: "detached" });
  await icon(/^slow/, "skipped").waitFor();
  await icon(/^fine/, "passed").waitFor();
  await icon(/^bad/, "failed").waitFor();
  await editor.screenshot("tests-stopped");
});

test("the Testing view agrees with what a lens finds later", async () => {
  await unfold("coin.sa");
  await runTests("rare");
  await icon(/^rare/, "passed").waitFor();
  await editor.click("P<0.3", "3", 2);
  await editor.page.keyboard.type("2");
  await icon(/^rare/, "skipped").waitFor();
  await editor.retry(editor.status("1 violated"), () => editor.lens(/stale|violated/).click());
  await icon(/^rare/, "failed").waitFor();
  await icon("coin.sa", "failed").waitFor();
  await editor.screenshot("tests-follow");
});

test("the tests of a folder go when it is renamed or deleted", async () => {
  await runTests("old/inner.sa");
  await icon("old/inner.sa", "passed").waitFor();
  renameSync(join(editor.folder, "old"), join(editor.folder, "new"));
  await row("new/inner.sa").waitFor();
  await row("old/inner.sa").waitFor({ state: "detached" });
  rmSync(join(editor.folder, "new"), { recursive: true });
  await until(async () => !(await row("inner.sa").count()));
  assert.equal(await row(/\.sa/).count(), 3);
});

test("a path that names a Python without saserver, or a program that fails, is refused with the cause", async () => {
  const python = inEnvironment(dirname(dirname(serverProgram())), "python");
  editor.setServer(script("python", `exec "${python}" -I -S "$@"`));
  await editor.notification(/is Python 3.*saserver is not installed in it/).waitFor();
  editor.setServer(script("broken", "echo No module named lark >&2; exit 1"));
  await editor.notification("did not start as saserver. It says: No module named lark").waitFor();
  await row(/^rare.*violated/).waitFor({ state: "detached" });
  await editor.screenshot("wrong-path");
  editor.setServer(python);
  await editor.status("1 unchecked").waitFor();
});
