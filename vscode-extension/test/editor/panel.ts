// The panel's page, as a person uses it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { IS_UNWATCHED, until } from "./environment";
import type { Workbench } from "./workbench";

export function panelOf(editor: Workbench) {
  const shown = (selector: string, hasText?: string | RegExp) =>
    editor.webview.locator(`main ${selector}:visible`, { hasText });
  const button = (name: string | RegExp) => editor.webview.getByRole("button", { name });
  const choose = (label: string, option: string) =>
    editor.webview.getByRole("combobox", { name: label, exact: true }).selectOption({ label: option });
  const open = (view: string) => editor.webview.getByRole("tab", { name: view }).click();
  const settled = () => editor.webview.locator(":is(.stale, [aria-busy]):visible").first().waitFor({ state: "hidden" });

  /** Exports under the name that is offered, and reads the file. */
  async function exported(file: string): Promise<string> {
    const isPicture = file.endsWith(".svg");
    await button(isPicture ? "Export SVG" : "Export CSV").click();
    const name = editor.page.locator(".quick-input-box input");
    await until(async () => (await name.inputValue()).endsWith(file));
    await editor.page.locator(".quick-input-widget").getByRole("button", { name: "OK" }).click();
    return until(() => readFileSync(join(editor.folder, file), "utf8").match(isPicture ? /.*<\/svg>$/s : /.*\n$/s)?.[0]);
  }

  let hasChangedTheme = false;

  /** A change of theme is slow, so it is tried only once where the pictures are not kept. */
  async function photograph(name: string): Promise<void> {
    await settled();
    if (IS_UNWATCHED && hasChangedTheme) return;
    hasChangedTheme = true;
    for (const theme of ["dark", "light"] as const) {
      await editor.theme(theme);
      await editor.webview.locator(`body.vscode-${theme}`).waitFor();
      await editor.screenshot(`panel-${name}-${theme}`);
    }
  }

  return { shown, button, choose, open, settled, exported, photograph };
}
