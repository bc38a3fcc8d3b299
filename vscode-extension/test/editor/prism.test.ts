// A PRISM model with its properties, from the first check to a .sa file. The steps build on each other.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { before, test } from "node:test";
import { example, until } from "./environment";
import { editor } from "./shared";

const language = () => editor.page.locator("#status\\.editor\\.mode");

before(async () => {
  const files = { "client.prism": example("client.prism"), "client.props": example("client.props") };
  await editor.enter("prism", { files: { ...files, "Module.pm": "package Module;\n1;\n", "build.props": "<Project />\n" } });
});

test("a check of the model opens its properties, asks for the open constant and remembers it", async () => {
  await editor.lens("Check client.props").click();
  await editor.page.locator(".quick-input-title", { hasText: "The open constant patience" }).waitFor();
  await editor.page.locator(".quick-input-box input").fill("60");
  await editor.page.keyboard.press("Enter");
  await editor.lens("value: 1/6").waitFor();
  await editor.lens("Constants: patience = 60").waitFor();
  await until(() => readFileSync(join(editor.workspace, ".vscode", "settings.json"), "utf8").includes('"patience": "60"'));
  await editor.hover("S=? [ waiting ]", "waiting", "waiting : bool;");
  await editor.screenshot("prism");
});

test("the conversion opens as a new file that can be checked", async () => {
  await editor.command("Convert PRISM Model to .sa");
  await editor.page.locator(".tab.active", { hasText: "client.sa" }).waitFor();
  await editor.line("const patience = 60").waitFor();
  await editor.status("2 unchecked").waitFor();
});

test("other languages keep their .pm and .props files", async () => {
  for (const [name, expected] of [["Module.pm", "Perl"], ["build.props", "XML"]] as const) {
    await editor.openFile(name);
    await until(async () => (await language().innerText()).trim() === expected);
  }
});
