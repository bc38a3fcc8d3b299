// The views that show why. Each starts from a model of its own.
import { before, describe } from "node:test";
import { editor } from "./shared";
import * as delays from "./views/delays";
import * as engine from "./views/engine";
import * as latency from "./views/latency";
import * as profile from "./views/profile";
import * as sweep from "./views/sweep";

const VIEWS = { profile, latency, sweep, delays, engine };

before(async () => {
  const files = Object.assign({ "bare.sa": "initial location alone\nproperty stays: S=? [alone]\n" }, ...Object.values(VIEWS).map((view) => view.FILES));
  await editor.enter("views", { files, width: 1440 });
  await editor.lens("Check all properties").waitFor();
  await editor.command("Close Primary Side Bar");
});

for (const [name, view] of Object.entries(VIEWS)) {
  describe(name, () => {
    before(() => editor.command("View: Focus First Editor Group"));
    view.tests(editor);
  });
}
