// The views that show why. They share one editor, and each starts from a model of its own.
import { after, afterEach, before, describe } from "node:test";
import * as delays from "./views/delays";
import * as engine from "./views/engine";
import * as latency from "./views/latency";
import * as profile from "./views/profile";
import * as sweep from "./views/sweep";
import { Workbench } from "./workbench";

const VIEWS = { profile, latency, sweep, delays, engine };
const editor = new Workbench();

before(async () => {
  const files = Object.assign({ "bare.sa": "initial location alone\nproperty stays: S=? [alone]\n" }, ...Object.values(VIEWS).map((view) => view.FILES));
  await editor.open({ files, width: 1440, settings: { "files.simpleDialog.enable": true } });
  await editor.lens("Check all properties").waitFor();
  await editor.command("Close Primary Side Bar");
});
after(() => editor.close());

for (const [name, view] of Object.entries(VIEWS)) {
  describe(name, () => {
    before(() => editor.command("View: Focus First Editor Group"));
    afterEach(() => editor.screenshot("latest"));
    view.tests(editor);
  });
}
