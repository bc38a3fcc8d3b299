// The commands that open the panel, of which there is one at most.
import * as vscode from "vscode";
import { type Connection, isModel } from "../connection";
import type { Opening, PageState, ViewName } from "./messages";
import { Panel } from "./panel";

const KIND = "saserver.panel";
const SHOW_VIEW = "saserver.showView"; // The server's lenses run it.
const VIEWS: Record<string, ViewName> = {
  "saserver.showProfile": "profile",
  "saserver.showLatency": "latency",
  "saserver.showSweep": "sweep",
  "saserver.showDelays": "delays",
  "saserver.showEngine": "engine",
};

export function registerPanel(context: vscode.ExtensionContext, connection: Connection): void {
  let panel: Panel | undefined;
  const fill = (host: vscode.WebviewPanel, document: vscode.TextDocument) => {
    host.onDidDispose(() => (panel = undefined));
    return (panel = new Panel(context, connection, host, document));
  };
  const show = (document: vscode.TextDocument | undefined) => {
    const options = { retainContextWhenHidden: true };
    if (panel) panel.reveal();
    else if (document) fill(vscode.window.createWebviewPanel(KIND, "Panel", vscode.ViewColumn.Beside, options), document);
    else void vscode.window.showInformationMessage("Open a .sa file to see its panel.");
    return panel;
  };
  const showAtCursor = async (view: ViewName) => {
    const [editor, document] = [vscode.window.activeTextEditor, activeModel()];
    const opening = editor && document ? await openingAt(editor, view, connection) : { view };
    show(document)?.open(document, opening);
  };
  context.subscriptions.push(
    vscode.commands.registerCommand("saserver.showPanel", () => void show(activeModel())),
    vscode.commands.registerCommand(SHOW_VIEW, async (uri: string, opening: Opening) => {
      const document = await reopened(uri);
      show(document)?.open(document, opening);
    }),
    ...Object.entries(VIEWS).map(([name, view]) => vscode.commands.registerCommand(name, () => showAtCursor(view))),
    vscode.window.registerWebviewPanelSerializer(KIND, {
      async deserializeWebviewPanel(host, state?: PageState) {
        const document = activeModel() ?? (await reopened(state?.uri));
        if (document && !panel) fill(host, document);
        else host.dispose();
      },
    }),
  );
}

/** The view about the declaration on the cursor's line: a property, or the constant or clock that the view is for. */
async function openingAt({ document, selection }: vscode.TextEditor, view: ViewName, connection: Connection): Promise<Opening> {
  const { line } = selection.active;
  const property = connection.properties(document.uri).find(({ range }) => range.start.line <= line && line <= range.end.line);
  const keyword = view === "sweep" ? vscode.SymbolKind.Constant : view === "delays" ? vscode.SymbolKind.Event : undefined;
  const outline = await vscode.commands.executeCommand<vscode.DocumentSymbol[] | undefined>(
    "vscode.executeDocumentSymbolProvider",
    document.uri,
  );
  const within = (symbols: vscode.DocumentSymbol[] = [], owner = ""): string[] =>
    symbols
      .filter(({ range }) => range.start.line <= line && line <= range.end.line)
      .flatMap(({ kind, name, children }) => (kind === keyword ? [owner + name] : within(children, `${name}.`)));
  return { view, property: property?.name, subject: within(outline)[0] };
}

function activeModel(): vscode.TextDocument | undefined {
  const document = vscode.window.activeTextEditor?.document;
  return document && isModel(document) ? document : undefined;
}

async function reopened(uri: string | undefined): Promise<vscode.TextDocument | undefined> {
  return uri ? vscode.workspace.openTextDocument(vscode.Uri.parse(uri)).then(undefined, () => undefined) : undefined;
}
