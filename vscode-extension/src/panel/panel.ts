// The panel beside the model. It follows the active model, and passes its page's questions on to the server.
import { randomBytes } from "node:crypto";
import * as vscode from "vscode";
import { type Connection, isModel } from "../connection";
import { isProperties } from "../prism";
import type { FileStatus } from "../protocol";
import type { FromPage, PageState, Span, ToPage } from "./messages";

const KIND = "saserver.panel";
const PAUSE_MS = 200;

export function registerPanel(context: vscode.ExtensionContext, connection: Connection): void {
  let panel: Panel | undefined;
  const fill = (host: vscode.WebviewPanel, document: vscode.TextDocument) => {
    panel = new Panel(context, connection, host, document);
    host.onDidDispose(() => (panel = undefined));
  };
  context.subscriptions.push(
    vscode.commands.registerCommand("saserver.showPanel", () => {
      const [document, options] = [activeModel(), { retainContextWhenHidden: true }];
      if (panel) panel.reveal();
      else if (document) fill(vscode.window.createWebviewPanel(KIND, "Panel", vscode.ViewColumn.Beside, options), document);
      else void vscode.window.showInformationMessage("Open a .sa file to see its panel.");
    }),
    vscode.window.registerWebviewPanelSerializer(KIND, {
      async deserializeWebviewPanel(host, state?: PageState) {
        const document = activeModel() ?? (await reopened(state?.uri));
        if (document && !panel) fill(host, document);
        else host.dispose();
      },
    }),
  );
}

function activeModel(): vscode.TextDocument | undefined {
  const document = vscode.window.activeTextEditor?.document;
  return document && isModel(document) ? document : undefined;
}

async function reopened(uri: string | undefined): Promise<vscode.TextDocument | undefined> {
  return uri ? vscode.workspace.openTextDocument(vscode.Uri.parse(uri)).then(undefined, () => undefined) : undefined;
}

class Panel {
  private readonly questions = new Map<number, vscode.CancellationTokenSource>();
  private readonly mark = vscode.window.createTextEditorDecorationType({
    backgroundColor: new vscode.ThemeColor("editor.focusedStackFrameHighlightBackground"),
    outline: "1px solid",
    outlineColor: new vscode.ThemeColor("charts.green"),
  });
  private pause?: NodeJS.Timeout;
  private revision?: number;
  private isClosed = false;

  constructor(
    context: vscode.ExtensionContext,
    private readonly connection: Connection,
    private readonly host: vscode.WebviewPanel,
    private document: vscode.TextDocument,
  ) {
    this.host.webview.options = { enableScripts: true, localResourceRoots: [context.extensionUri] };
    this.host.iconPath = vscode.Uri.joinPath(context.extensionUri, "media", "icon.svg");
    this.host.webview.html = page(this.host.webview, context.extensionUri);
    const subscriptions = [
      this.mark,
      this.host.webview.onDidReceiveMessage((message: FromPage) => this.receive(message)),
      vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
        if (document === this.document && contentChanges.length) this.outdate();
      }),
      vscode.window.onDidChangeActiveTextEditor((editor) => {
        if (!editor || !isModel(editor.document) || editor.document === this.document) return;
        this.highlight([]);
        this.document = editor.document;
        this.outdate();
      }),
      connection.onDidChangeState(() => this.outdate()),
      connection.onDidChangeStatus(({ uri, revision }) => {
        if (uri !== this.document.uri.toString() || revision === this.revision) return;
        this.revision = revision; // as when a data file changes
        this.outdate();
      }),
    ];
    this.host.onDidDispose(() => {
      this.isClosed = true;
      clearTimeout(this.pause);
      for (const question of this.questions.values()) question.cancel();
      for (const subscription of subscriptions) subscription.dispose();
    });
  }

  reveal(): void {
    this.host.reveal();
  }

  private send(message: ToPage): void {
    if (!this.isClosed) void this.host.webview.postMessage(message);
  }

  private outdate(): void {
    if (this.isClosed) return;
    this.highlight([]);
    this.host.title = `Panel: ${this.name}`;
    this.send({ type: "outdated", uri: this.document.uri.toString() });
    clearTimeout(this.pause);
    this.pause = setTimeout(() => void this.announce(), PAUSE_MS);
  }

  private async announce(): Promise<void> {
    const document = this.document;
    const file = await this.request<FileStatus>("status", {}).catch(() => undefined);
    if (this.isClosed || document !== this.document) return;
    this.revision = file?.revision;
    this.send({ type: "model", properties: (file?.properties ?? []).map(({ name }) => name) });
  }

  private get name(): string {
    return this.document.uri.path.replace(/.*\//, "");
  }

  private async receive(message: FromPage): Promise<void> {
    switch (message.type) {
      case "ready":
        return this.outdate();
      case "ask":
        return this.answer(message.id, message.request, message.params);
      case "cancel":
        return this.questions.get(message.id)?.cancel();
      case "reveal":
        return this.goTo(message.span);
      case "highlight":
        return this.highlight(message.spans);
      case "export":
        return this.save(message.name, message.svg);
    }
  }

  private async request<Answer>(name: string, params: object, token?: vscode.CancellationToken): Promise<Answer> {
    const client = await this.connection.ready();
    if (!client) throw new Error("The server is not running.");
    if (this.document.isClosed) throw new Error(`Open ${this.name} again to see this.`);
    const full = { ...params, uri: this.document.uri.toString() };
    return token ? client.sendRequest(`saserver/${name}`, full, token) : client.sendRequest(`saserver/${name}`, full);
  }

  private async answer(id: number, name: string, params: object): Promise<void> {
    const question = new vscode.CancellationTokenSource();
    this.questions.set(id, question);
    const refusal = (fault: Error) => JSON.stringify({ error: fault.message });
    const json = await this.request<string>(name, params, question.token).catch(refusal);
    this.questions.delete(id);
    if (!question.token.isCancellationRequested) this.send({ type: "answer", id, json });
  }

  private get editors(): vscode.TextEditor[] {
    return vscode.window.visibleTextEditors.filter((editor) => editor.document === this.document);
  }

  /** A run's spans lie in the model, which is another file than a PRISM model's properties. */
  private get hasSpans(): boolean {
    return !isProperties(this.document);
  }

  private async goTo(span: Span): Promise<void> {
    if (!this.hasSpans) return;
    const viewColumn = this.editors[0]?.viewColumn ?? vscode.ViewColumn.One;
    await vscode.window.showTextDocument(this.document, { viewColumn, selection: this.range(span) });
  }

  private highlight(spans: Span[]): void {
    const ranges = this.hasSpans ? spans.map((span) => this.range(span)) : [];
    for (const editor of this.editors) {
      editor.setDecorations(this.mark, ranges);
      if (ranges[0]) editor.revealRange(ranges[0], vscode.TextEditorRevealType.InCenterIfOutsideViewport);
    }
  }

  /** The editor counts UTF-16 units, where a span counts characters. */
  private range(span: Span): vscode.Range {
    const position = (line: number, column: number) => {
      const { text, lineNumber } = this.document.lineAt(Math.min(line, this.document.lineCount) - 1);
      return new vscode.Position(lineNumber, [...text].slice(0, column - 1).join("").length);
    };
    return new vscode.Range(position(span.line, span.column), position(span.end_line, span.end_column));
  }

  private async save(view: string, svg: string): Promise<void> {
    const name = `${this.name.replace(/\.\w+$/, "")}-${view}.svg`;
    const defaultUri = this.document.isUntitled ? undefined : vscode.Uri.joinPath(this.document.uri, "..", name);
    const target = await vscode.window.showSaveDialog({ defaultUri, filters: { SVG: ["svg"] } });
    try {
      if (target) await vscode.workspace.fs.writeFile(target, Buffer.from(svg));
    } catch (fault) {
      void vscode.window.showErrorMessage(`The picture could not be saved: ${(fault as Error).message}`);
    }
  }
}

function page(webview: vscode.Webview, root: vscode.Uri): string {
  const nonce = randomBytes(16).toString("hex");
  const address = (name: string) => webview.asWebviewUri(vscode.Uri.joinPath(root, name));
  const policy = `default-src 'none'; style-src ${webview.cspSource}; script-src 'nonce-${nonce}'`;
  return `<!DOCTYPE html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${policy}">
    <link rel="stylesheet" href="${address("panel-style.css")}">
  </head>
  <body><script nonce="${nonce}" src="${address("panel.js")}"></script></body>
</html>`;
}
