// Starts a real editor (code-server, in Chromium) with the packaged extension, and drives it as a person would.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, delimiter, dirname, join } from "node:path";
import type { SuiteContext, TestContext } from "node:test";
import { type Browser, type FrameLocator, type Locator, type Page, chromium } from "playwright-core";
import { onPath } from "../../src/programs";
import { IS_UNWATCHED, PATIENCE_MS, ROOT, program, serverProgram, until } from "./environment";

const SCREENSHOTS = join(ROOT, "vscode-extension", "screenshots");
const QUIET = {
  "workbench.startupEditor": "none",
  "workbench.tips.enabled": false,
  "workbench.secondarySideBar.defaultVisibility": "hidden",
  "workbench.welcomePage.walkthroughs.openOnInstall": false,
  "window.autoDetectColorScheme": true,
  "chat.disableAIFeatures": true,
  "extensions.autoCheckUpdates": false,
  "git.enabled": false,
  "files.autoSave": "off",
  "files.simpleDialog.enable": true,
  "testing.automaticallyOpenTestResults": "neverOpen",
  "editor.minimap.enabled": false,
  "editor.cursorBlinking": "solid",
  "security.workspace.trust.startupPrompt": "never",
};

export interface Setup {
  /** The workspace's files, by name. The first is opened. */
  files: Record<string, string>;
  /** The setting `saserver.path`, if not the server under test. */
  server?: string;
  /** Folders of the editor's PATH. */
  path?: string[];
  trusted?: boolean;
  width?: number;
}

export class Workbench {
  page!: Page;
  readonly home = mkdtempSync(join(tmpdir(), "saserver-"));
  readonly workspace = join(this.home, "models");
  /** Where the files are. */
  folder = this.workspace;
  private editor?: ChildProcess;
  private browser?: Browser;

  /** Call `close` afterwards, whether or not this succeeds. */
  async open(setup: Setup): Promise<void> {
    const first = this.layOut(setup.files);
    write(join(this.home, "user", "User", "settings.json"), JSON.stringify(QUIET));
    this.setServer(setup.server ?? serverProgram());
    const address = await this.startEditor(setup);
    this.browser = await chromium.launch({
      executablePath: program("chromium"),
      args: ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
    });
    this.page = await this.browser.newPage({ viewport: viewport(setup) });
    this.page.setDefaultTimeout(PATIENCE_MS);
    await this.page.addInitScript(endAnimations);
    const file = `vscode-remote://${address}${join(this.folder, first)}`;
    const query = new URLSearchParams({ folder: this.workspace, payload: JSON.stringify([["openFile", file]]) });
    await this.page.goto(`http://${address}/?${query}`);
    await this.page.locator(".view-line").first().waitFor();
  }

  /** Leaves only these files in the workspace, in a subfolder. It starts the editor only if that is not running. */
  async enter(subfolder: string, setup: Pick<Setup, "files" | "width">): Promise<void> {
    const earlier = this.folder;
    this.folder = join(this.workspace, subfolder);
    if (!this.browser) return this.open(setup);
    await this.closeTabs();
    rmSync(earlier, { recursive: true });
    const first = this.layOut(setup.files);
    await this.page.setViewportSize(viewport(setup));
    await this.command("Clear All Notifications");
    await this.command("View: Show Explorer");
    await this.openFile(first);
    await this.page.locator(".view-line").first().waitFor();
  }

  async close(): Promise<void> {
    await this.browser?.close();
    if (this.editor?.pid && this.editor.exitCode === null) {
      process.kill(-this.editor.pid, "SIGKILL");
      await once(this.editor, "exit");
    }
    rmSync(this.home, { recursive: true, force: true, maxRetries: 5 });
  }

  /** The editor counts as remote, so a program's path is a setting of that machine. */
  setServer(path: string): void {
    write(join(this.home, "user", "Machine", "settings.json"), JSON.stringify({ "saserver.path": path }));
  }

  async reload(): Promise<void> {
    // An address that names a file to open keeps the editor from restoring its tabs.
    const address = `?${new URLSearchParams({ folder: this.workspace })}`;
    await this.page.evaluate((plain) => history.replaceState(null, "", plain), address);
    await Promise.all([this.page.waitForEvent("load"), this.command("Developer: Reload Window")]);
  }

  async theme(kind: "light" | "dark"): Promise<void> {
    await this.page.emulateMedia({ colorScheme: kind });
    await this.page.locator(`.monaco-workbench.${kind === "light" ? "vs" : "vs-dark"}`).waitFor();
  }

  /** The page of the webview that is open. */
  get webview(): FrameLocator {
    return this.page.frameLocator("iframe.webview.ready").frameLocator("#active-frame");
  }

  /** Runs a command from the palette, by its title. */
  async command(title: string): Promise<void> {
    await this.pickFromPalette(title, ">");
  }

  async openFile(name: string): Promise<void> {
    // An earlier subfolder may have had a file of this name.
    await this.pickFromPalette(name, this.folder === this.workspace ? "" : `${basename(this.folder)}/`);
    await this.page.locator(".tab.active", { hasText: name }).first().waitFor();
  }

  /** Chooses from the list that is open. */
  async pick(label: string): Promise<void> {
    await this.page.locator(".quick-input-box input").fill(label);
    await this.row(label).click();
  }

  /** The editor's lines that contain this text. */
  line(text: string): Locator {
    const pattern = text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replaceAll(" ", "\\s");
    return this.page.locator(".editor-instance .view-line", { hasText: new RegExp(pattern) });
  }

  lens(text: string | RegExp): Locator {
    return this.page.locator(".codelens-decoration a", { hasText: text });
  }

  notification(text: string | RegExp): Locator {
    return this.page.locator(".notifications-toasts .notification-list-item", { hasText: text });
  }

  status(text: string | RegExp): Locator {
    return this.page.locator(".statusbar-item", { hasText: text });
  }

  /** The numbers of the lines in which an extension highlights something. */
  markedLines(): Promise<number[]> {
    return this.page.locator(".editor-instance .monaco-editor[data-uri]").evaluate((view) => {
      const tops = [...view.querySelectorAll(".view-overlays [class*=TextEditorDecorationType]")].map(
        (mark) => mark.parentElement!.style.top,
      );
      const numbers = [...view.querySelectorAll(".margin-view-overlays .line-numbers")];
      const marked = numbers.filter((number) => tops.includes(number.parentElement!.style.top));
      return marked.map((number) => Number(number.textContent)).sort((one, other) => one - other);
    });
  }

  /** Puts the cursor in the middle of `word`, in the first line that contains `line`. */
  async click(line: string, word: string, clickCount = 1): Promise<void> {
    await this.dismissHover();
    await this.page.mouse.click(...(await this.middleOf(line, word)), { clickCount });
  }

  /** Rests the mouse on `word` until a hover shows `expected`. */
  async hover(line: string, word: string, expected: string | RegExp): Promise<Locator> {
    const hover = this.page.locator(".monaco-hover:visible", { hasText: expected }).first();
    await this.retry(hover, async () => {
      await this.dismissHover();
      await this.page.mouse.move(...(await this.middleOf(line, word)), { steps: 5 });
    });
    return hover;
  }

  /** For gestures that the editor drops if its view changes at that moment, as when a lens shifts the lines. */
  async retry(effect: Locator, gesture: () => Promise<void>): Promise<void> {
    const deadline = Date.now() + PATIENCE_MS;
    for (;;) {
      await gesture();
      try {
        return await effect.first().waitFor({ timeout: 4000 });
      } catch (fault) {
        if (Date.now() > deadline) throw fault;
      }
    }
  }

  /** Saved in vscode-extension/screenshots/, for people to look at. */
  async screenshot(name: string): Promise<void> {
    if (!IS_UNWATCHED) await this.capture(name);
  }

  /** For `afterEach`. */
  async screenshotIfFailed(test: TestContext | SuiteContext): Promise<void> {
    if (!("passed" in test && test.passed)) await this.capture("latest");
  }

  /** The palette closes if an editor takes the focus, as one may a moment after the step before. */
  private async pickFromPalette(label: string, prefix: string): Promise<void> {
    const [input, row] = [this.page.locator(".quick-input-box input"), this.row(label)];
    await until(async () => {
      await this.page.keyboard.press("F1");
      await input.fill(prefix + label, { timeout: 5000 });
      await row.waitFor({ timeout: 10_000 });
      return true;
    });
    await row.click();
  }

  private row(label: string): Locator {
    return this.page.locator(".quick-input-list .monaco-list-row", { hasText: label }).first();
  }

  private async capture(name: string): Promise<void> {
    await this.page.screenshot({ path: join(SCREENSHOTS, `${name}.png`), animations: "disabled" });
  }

  /** Writes the files, and gives the name of the first. */
  private layOut(files: Setup["files"]): string {
    for (const [name, text] of Object.entries(files)) write(join(this.folder, name), text);
    return Object.keys(files)[0]!;
  }

  private async closeTabs(): Promise<void> {
    const unsaved = this.page.locator(".tab.dirty");
    await this.page.keyboard.press("Escape");
    await this.page.locator(".part.statusbar").focus(); // A webview would keep the keys to itself.
    for (let left = await unsaved.count(); left; left--) {
      await unsaved.first().click();
      await this.command("Revert and Close Editor");
      await unsaved.nth(left - 1).waitFor({ state: "detached" });
    }
    await this.command("Close All Editor Groups");
    await this.page.locator(".tab").first().waitFor({ state: "detached" });
  }

  private async dismissHover(): Promise<void> {
    await this.page.mouse.move(300, 2, { steps: 2 });
    await this.page.locator(".editor-instance .monaco-hover:visible").first().waitFor({ state: "hidden" });
  }

  private async middleOf(line: string, word: string): Promise<[number, number]> {
    for (;;) {
      const point = await this.line(line).first().evaluate(pointAt, { line, word });
      if (point) return point;
    }
  }

  private async startEditor({ path, trusted = true }: Setup): Promise<string> {
    const prefix = process.env.SASERVER_CODE_SERVER ?? "";
    const entry = join(prefix, "share", "code-server", "out", "node", "entry.js");
    if (!existsSync(entry)) throw new Error("Set SASERVER_CODE_SERVER to the prefix that code-server is installed in.");
    const node = join(prefix, "bin", "node");
    const common = [entry, "--config", "config.yaml", "--user-data-dir", "user", "--extensions-dir", "extensions"];
    const folders = path ?? process.env.PATH!.split(delimiter).filter((one) => !onPath("saserver", one).length);
    const env = {
      ...process.env,
      PATH: folders.join(delimiter),
      VSCODE_CLI: "1", // or the editor would take its PATH from a login shell
      XDG_DATA_HOME: this.home,
      EXTENSIONS_GALLERY: "{}",
    };
    execFileSync(node, [...common, "--install-extension", packagedExtension()], { env, cwd: this.home });

    const flags = ["--auth", "none", "--disable-telemetry", "--disable-update-check", "--disable-proxy"];
    if (trusted) flags.push("--disable-workspace-trust");
    const args = [...common, "--bind-addr", "127.0.0.1:0", ...flags];
    const editor = (this.editor = spawn(node, args, { env, cwd: this.home, detached: true }));
    let output = "";
    editor.stderr.on("data", (text) => (output += text));
    return new Promise((resolve, reject) => {
      editor.on("exit", () => reject(new Error(`code-server ended:\n${output}`)));
      editor.stdout.on("data", (text) => {
        const address = (output += text).match(/listening on http:\/\/(127\.0\.0\.1:\d+)/)?.[1];
        if (address) resolve(address);
      });
    });
  }
}

/** Runs in the browser. Without a graphics card, a spinner would keep much of a core busy. */
function endAnimations(): void {
  const sheet = new CSSStyleSheet();
  sheet.replaceSync("*, ::before, ::after { animation-iteration-count: 1 !important }");
  document.adoptedStyleSheets.push(sheet);
}

/** Runs in the browser. Null if the editor has just redrawn the line. */
function pointAt(element: Element, { line, word }: { line: string; word: string }): [number, number] | null {
  if (!element.isConnected) return null;
  const text = element.textContent!.replaceAll("\u00a0", " ");
  let offset = text.indexOf(word, text.indexOf(line)) + Math.floor(word.length / 2);
  const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
  while (offset >= walker.nextNode()!.textContent!.length) offset -= walker.currentNode.textContent!.length;
  const range = document.createRange();
  range.setStart(walker.currentNode, offset);
  range.setEnd(walker.currentNode, offset + 1);
  const box = range.getBoundingClientRect();
  return [box.x + box.width / 4, box.y + box.height / 2];
}

function viewport({ width = 1280 }: Setup): { width: number; height: number } {
  return { width, height: 800 };
}

function packagedExtension(): string {
  const version = readFileSync(join(ROOT, "saserver", "__init__.py"), "utf8").match(/^__version__ = "(.+)"/m)![1];
  const path = join(ROOT, "dist", `saserver-${version}.vsix`);
  if (!existsSync(path)) throw new Error(`${path} is missing. Run "python dev.py package".`);
  return path;
}

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}
