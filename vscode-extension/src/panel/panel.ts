// The panel beside the model. It follows the active model, and passes its page's questions on to the server.
import { randomBytes, randomUUID } from "node:crypto";
import * as vscode from "vscode";
import { ProgressType } from "vscode-languageclient/node";
import { type Connection, isModel } from "../connection";
import { isProperties } from "../prism";
import type { FileStatus } from "../protocol";
import type { Edit, FromPage, Opening, Span, ToPage } from "./messages";

const PAUSE_MS = 200;
const DRAFT = new ProgressType<string>();

export class Panel {
  private readonly questions = new Map<number, vscode.CancellationTokenSource>();
  private readonly mark = vscode.window.createTextEditorDecorationType({
    backgroundColor: new vscode.ThemeColor("editor.focusedStackFrameHighlightBackground"),
    outline: "1px solid",
    outlineColor: new vscode.ThemeColor("charts.green"),
  });
  private pause?: NodeJS.Timeout;
  private revision?: number;
  private isClosed = false;
  private hasPage = false;
  private isAnnounced = false;
  private opening?: Opening; // It waits until the page knows the model.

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
      vscode.workspace.onDidCloseTextDocument((document) => {
        if (document === this.document) this.outdate(); // The file on disk may differ, or come to differ.
      }),
      vscode.window.onDidChangeActiveTextEditor((editor) => {
        if (editor && isModel(editor.document)) this.follow(editor.document);
      }),
      this.host.onDidChangeViewState(() => {
        if (this.host.visible && !this.isAnnounced) this.outdate(0);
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

  open(document: vscode.TextDocument | undefined, opening: Opening): void {
    if (document) this.follow(document);
    if (this.isAnnounced) this.send({ type: "open", opening });
    else this.opening = opening;
  }

  private follow(document: vscode.TextDocument): void {
    if (document === this.document) return;
    this.highlight([]);
    [this.document, this.opening] = [document, undefined];
    this.outdate(0);
  }

  private send(message: ToPage): void {
    if (!this.isClosed) void this.host.webview.postMessage(message);
  }

  private outdate(pause = PAUSE_MS): void {
    if (this.isClosed || !this.hasPage) return;
    this.isAnnounced = false;
    this.highlight([]);
    this.host.title = `Panel: ${this.name}`;
    this.send({ type: "outdated", uri: this.document.uri.toString() });
    clearTimeout(this.pause);
    // A hidden panel starts no work. It catches up when it is shown.
    this.pause = this.host.visible ? setTimeout(() => void this.announce(), pause) : undefined;
  }

  private async announce(): Promise<void> {
    const [pause, { version }] = [this.pause, this.document];
    const file = await this.request<FileStatus>("status", {}).catch(() => undefined);
    if (this.isClosed || pause !== this.pause) return;
    const properties = file?.properties?.map(({ name }) => name);
    this.send({ type: "model", properties, version, opening: this.opening });
    [this.revision, this.isAnnounced, this.opening] = [file?.revision, true, undefined];
  }

  private get name(): string {
    return this.document.uri.path.replace(/.*\//, "");
  }

  private async receive(message: FromPage): Promise<void> {
    switch (message.type) {
      case "ready":
        this.hasPage = true;
        return this.outdate(0);
      case "ask":
        return this.answer(message.id, message.request, message.params);
      case "cancel":
        return this.questions.get(message.id)?.cancel();
      case "reveal":
        return this.goTo(message.span);
      case "highlight":
        return this.highlight(message.spans);
      case "edit":
        return this.edit(message.edits, message.version);
      case "export":
        return this.save(message.name, message.kind, message.text);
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
    const pass = (json: string, isDraft: boolean) => {
      if (!question.token.isCancellationRequested) this.send({ type: "answer", id, json, isDraft });
    };
    const draftToken = randomUUID();
    const drafts = (await this.connection.ready())?.onProgress(DRAFT, draftToken, (json) => pass(json, true));
    pass(await this.request<string>(name, { ...params, draftToken }, question.token).catch(refusal), false);
    drafts?.dispose();
    this.questions.delete(id);
  }

  /** One step for Undo. The places are those of one version of the text, so no other version is edited. */
  private async edit(edits: Edit[], version: number): Promise<void> {
    const whole = new vscode.WorkspaceEdit();
    const isCurrent = this.isAnnounced && version === this.document.version;
    for (const edit of isCurrent ? edits : []) whole.replace(this.document.uri, this.range(edit), edit.text);
    if (isCurrent && (await vscode.workspace.applyEdit(whole))) return;
    void vscode.window.showWarningMessage(`${this.name} was not edited, since it has changed or is read-only.`);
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

  private async save(view: string, kind: string, text: string): Promise<void> {
    const name = `${this.name.replace(/\.\w+$/, "")}-${view}.${kind}`;
    const defaultUri = this.document.isUntitled ? undefined : vscode.Uri.joinPath(this.document.uri, "..", name);
    const target = await vscode.window.showSaveDialog({ defaultUri, filters: { [kind.toUpperCase()]: [kind] } });
    try {
      if (target) await vscode.workspace.fs.writeFile(target, Buffer.from(text));
    } catch (fault) {
      void vscode.window.showErrorMessage(`The file could not be saved: ${(fault as Error).message}`);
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
    <link rel="stylesheet" href="${address("panel.css")}">
  </head>
  <body><script nonce="${nonce}" src="${address("panel.js")}"></script></body>
</html>`;
}
