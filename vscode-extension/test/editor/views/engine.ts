import assert from "node:assert/strict";
import { test } from "node:test";
import { until } from "../environment";
import { panelOf } from "../panel";
import type { Workbench } from "../workbench";

export const FILES = {
  "engine-queue.sa": `var n: 0..2 = 0

automaton Source {
  clock gap ~ uniform(1, 3)
  initial location open { set gap; on gap -> open do n := min(n + 1, 2) }
}
automaton Server {
  clock work ~ uniform(1, 2) speed n
  initial location idle { when n > 0 -> busy }
  location busy { set work; on work -> idle do n := n - 1 }
}

property full: S=? [n = 2] with precision = 0.01
`,
};

export function tests(editor: Workbench): void {
  const { shown, settled, photograph } = panelOf(editor);
  const press = (key: string) => editor.page.keyboard.press(key);

  test("a statistical result has a lens that says why, with a link to the clock", async () => {
    await editor.openFile("engine-queue.sa");
    await editor.retry(editor.lens("Why?"), () => editor.lens(/Check property|statistical/).first().click());
    await editor.retry(shown(".summary", /simulated.*speed can change/), () => editor.lens("Why?").click());
    await settled();
    await shown('[data-state="applies"]', "simulation").waitFor();
    await shown("article", /exponential\(mean = 1.5\).*changes the model/).first().waitFor();
    await photograph("engine");
    await shown(".summary a", "Server.work").click();
    await editor.status("Ln 8,").waitFor();
  });

  test("the keyboard follows a link and applies an edit, which one step undoes", async () => {
    await editor.command("Show Why This Engine");
    await editor.webview.locator('[role="tab"]:focus', { hasText: "Engine" }).waitFor();
    await shown("article").first().waitFor();
    await settled();
    const tabTo = async (selector: string) => {
      for (let left = 20; !(await shown(`${selector}:focus`).count()); left--) {
        assert.ok(left, `Tab does not reach ${selector}`);
        await press("Tab");
      }
    };
    await tabTo("a");
    await until(async () => `${await editor.markedLines()}` === "8");
    await press("Tab");
    await shown("a:focus", "An edit below").waitFor();
    await press("Enter");
    await shown("button:focus", "Apply").waitFor();
    assert.equal(await editor.line("work ~ uniform(1, 2)").count(), 1);
    await until(async () => !(await editor.markedLines()).length);
    await press("Enter");
    await editor.line("work ~ exponential(mean = 1.5) speed n").waitFor();
    await shown(".summary.guaranteed:focus", /guaranteed by the matrix engine/).waitFor();
    await photograph("engine-guaranteed");
    await tabTo("a");
    await press("Enter");
    await editor.status("Ln 4,").waitFor();
    await press("Control+z");
    await editor.line("work ~ uniform(1, 2) speed n").waitFor();
    await shown(".summary.statistical").waitFor();
  });
}
