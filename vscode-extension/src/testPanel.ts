// Properties as tests: one item for each file, and under it one for each property.
import { existsSync } from "node:fs";
import { basename } from "node:path";
import * as vscode from "vscode";
import type { Connection } from "./connection";
import * as protocol from "./protocol";

const MODELS = "**/*.sa";
const NOT_OURS = "**/{node_modules,.venv,.git}/**";
// The editor closes a document that no tab shows, minutes after it was last asked for. That would cancel its checks.
const KEEP_OPEN_MS = 30_000;
const SETTLE_MS = 200;

export function registerTestPanel(context: vscode.ExtensionContext, connection: Connection): void {
  const panel = new TestPanel(connection);
  // When a folder comes or goes, the editor tells only of the folder, and not of the models in it.
  const watcher = vscode.workspace.createFileSystemWatcher("**/*");
  watcher.onDidCreate((uri) => panel.created(uri));
  watcher.onDidChange((uri) => panel.changedOnDisk(uri));
  watcher.onDidDelete(() => panel.prune());
  context.subscriptions.push(
    panel.controller,
    watcher,
    vscode.workspace.onDidChangeWorkspaceFolders(() => panel.discover()),
    connection.onDidChangeStatus((status) => panel.show(status)),
  );
}

class TestPanel {
  readonly controller = vscode.tests.createTestController("saserver", "Stochastic Automata");
  /** The result that the view shows for each property, while that is up to date. */
  private readonly shown = new WeakMap<vscode.TestItem, string>();
  /** Those whose results a run of this view will record. */
  private readonly awaited = new Set<vscode.TestItem>();
  private search?: NodeJS.Timeout;

  constructor(private readonly connection: Connection) {
    this.controller.resolveHandler = (file) => (file ? this.load(file) : this.discover());
    this.controller.refreshHandler = () => this.discover();
    this.controller.createRunProfile("Check", vscode.TestRunProfileKind.Run, (...call) => this.run(...call), true);
  }

  async created(uri: vscode.Uri): Promise<void> {
    const found = await vscode.workspace.fs.stat(uri).then(undefined, () => undefined);
    if (!found || !(uri.path.endsWith(".sa") || found.type & vscode.FileType.Directory)) return;
    clearTimeout(this.search);
    this.search = setTimeout(() => void this.discover(), SETTLE_MS);
  }

  changedOnDisk(uri: vscode.Uri): void {
    const file = this.controller.items.get(uri.toString());
    if (file && !isOpen(uri)) this.forgetResults(file);
  }

  prune(): void {
    for (const [id, { uri }] of [...this.controller.items]) {
      if (isGone(uri!) || !(vscode.workspace.getWorkspaceFolder(uri!) || isOpen(uri!))) this.controller.items.delete(id);
    }
  }

  async discover(): Promise<void> {
    for (const uri of await vscode.workspace.findFiles(MODELS, NOT_OURS)) this.fileItem(uri);
    this.prune();
  }

  show({ uri: id, properties }: protocol.FileStatus): void {
    const uri = vscode.Uri.parse(id);
    if (!properties) return this.closed(uri);
    if (!properties.length && !uri.path.endsWith(".sa") && !this.controller.items.get(id)) return; // as a PRISM model
    if (isGone(uri)) return; // the editor may keep its text open
    const file = this.fileItem(uri);
    const names = new Set(properties.map((property) => property.name));
    for (const [name] of [...file.children]) if (!names.has(name)) file.children.delete(name);
    for (const property of properties) {
      const { name, range, summary } = property;
      const item = file.children.get(name) ?? this.controller.createTestItem(name, name, uri);
      item.range = new vscode.Range(range.start.line, range.start.character, range.end.line, range.end.character);
      item.description = summary;
      file.children.add(item);
    }
    this.follow(file, properties);
  }

  /** Shows what a check from elsewhere found, as from a lens, and withdraws what is stale. Only a run changes an icon. */
  private follow(file: vscode.TestItem, properties: protocol.PropertyStatus[]): void {
    const news = properties.flatMap((property) => {
      const item = file.children.get(property.name);
      if (!item || this.awaited.has(item) || protocol.isBusy(property)) return [];
      return this.shown.get(item) === (isOver(property) ? property.summary : undefined) ? [] : { item, property };
    });
    if (!news.length) return;
    const items = news.map(({ item }) => item);
    const inBackground = new vscode.TestRunRequest(items, undefined, undefined, false, true);
    const run = this.controller.createTestRun(inBackground, file.label, false);
    for (const { item, property } of news) this.record(run, item, property, []); // a diagnostic has the message
    run.end();
  }

  /** As on the command line, only a property that holds, or a value with its precision, is a success. */
  private record(
    run: vscode.TestRun,
    item: vscode.TestItem,
    property: protocol.PropertyStatus,
    messages = [new vscode.TestMessage(property.summary)],
  ): void {
    const { name, summary, outcome, precise } = property;
    this.shown.delete(item);
    if (!isOver(property)) return run.skipped(item);
    this.shown.set(item, summary);
    run.appendOutput(`${name}: ${summary}\n`.replaceAll("\n", "\r\n"), undefined, item);
    if (outcome === "violated") run.failed(item, messages);
    else if (outcome === "holds" || (outcome === "value" && precise)) run.passed(item);
    else run.errored(item, messages);
  }

  private fileItem(uri: vscode.Uri): vscode.TestItem {
    let item = this.controller.items.get(uri.toString());
    if (!item) {
      item = this.controller.createTestItem(uri.toString(), vscode.workspace.asRelativePath(uri), uri);
      if (!vscode.workspace.getWorkspaceFolder(uri)) item.label = basename(uri.path);
      item.canResolveChildren = true;
      this.controller.items.add(item);
    }
    return item;
  }

  /** Nothing watches its meaning any more, so its results cannot be vouched for. */
  private closed(uri: vscode.Uri): void {
    const file = this.controller.items.get(uri.toString());
    if (!vscode.workspace.getWorkspaceFolder(uri)) this.controller.items.delete(uri.toString());
    else if (file) this.forgetResults(file);
  }

  private forgetResults(file: vscode.TestItem): void {
    for (const [, item] of file.children) {
      item.description = ""; // the editor takes `undefined` for no change
      this.shown.delete(item);
    }
    this.controller.invalidateTestResults(file);
  }

  private async load(file: vscode.TestItem): Promise<void> {
    await vscode.workspace.openTextDocument(file.uri!);
    const client = await this.connection.ready();
    if (client) this.show(await client.sendRequest(protocol.status, { uri: file.id }));
  }

  private async run(request: vscode.TestRunRequest, token: vscode.CancellationToken): Promise<void> {
    const run = this.controller.createTestRun(request);
    try {
      if (!request.include) await this.discover();
      const chosen = request.include ?? [...this.controller.items].map(([, file]) => file);
      const isWanted = (item: vscode.TestItem) =>
        [item, item.parent].some((one) => chosen.includes(one!)) &&
        ![item, item.parent].some((one) => request.exclude?.includes(one!));
      const files = new Set(chosen.map((item) => item.parent ?? item));
      await Promise.all([...files].map((file) => this.runFile(file, isWanted, run, token)));
    } finally {
      run.end();
    }
  }

  private async runFile(
    file: vscode.TestItem,
    isWanted: (item: vscode.TestItem) => boolean,
    run: vscode.TestRun,
    token: vscode.CancellationToken,
  ): Promise<void> {
    const keepOpen = setInterval(() => vscode.workspace.openTextDocument(file.uri!), KEEP_OPEN_MS);
    try {
      await this.load(file);
      if (!(await this.connection.ready())) throw new Error("The server is not running.");
      const items = [...file.children].map(([, item]) => item).filter(isWanted);
      await Promise.all(items.map((item) => this.runProperty(file, item, run, token)));
    } catch (fault) {
      run.errored(file, new vscode.TestMessage((fault as Error).message));
    } finally {
      clearInterval(keepOpen);
    }
  }

  /** Each is asked for by itself, so its result is recorded as soon as it comes, and outlasts a stop. */
  private async runProperty(
    file: vscode.TestItem,
    item: vscode.TestItem,
    run: vscode.TestRun,
    token: vscode.CancellationToken,
  ): Promise<void> {
    if (token.isCancellationRequested) return run.skipped(item);
    this.awaited.add(item);
    this.shown.delete(item);
    run.started(item);
    try {
      const client = await this.connection.ready();
      const answer = await client?.sendRequest(protocol.run, { uri: file.id, names: [item.id] }, token);
      const property = answer?.properties?.find(({ name }) => name === item.id);
      if (property?.obstacle) run.errored(item, new vscode.TestMessage(property.obstacle));
      else if (property) this.record(run, item, property);
      else run.skipped(item);
    } catch (fault) {
      if (token.isCancellationRequested) run.skipped(item);
      else run.errored(item, new vscode.TestMessage((fault as Error).message));
    } finally {
      this.awaited.delete(item);
    }
    // A check that was stopped leaves any earlier result in force.
    if (token.isCancellationRequested) this.follow(file, this.connection.properties(file.uri!));
  }
}

function isOver({ state }: protocol.PropertyStatus): boolean {
  return state === "done" || state === "failed";
}

function isOpen(uri: vscode.Uri): boolean {
  return vscode.workspace.textDocuments.some((document) => document.uri.toString() === uri.toString());
}

function isGone(uri: vscode.Uri): boolean {
  return uri.scheme === "file" && !existsSync(uri.fsPath);
}
