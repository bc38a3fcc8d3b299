// PRISM files: recognising their properties, and converting them.
import { existsSync } from "node:fs";
import { dirname, isAbsolute, parse } from "node:path";
import * as vscode from "vscode";
import type { Connection } from "./connection";
import { draft, freePlace } from "./examples";
import * as protocol from "./protocol";

const PROPERTIES = /\.(props|csl|pctl)$/i;
const MODELS = [".prism", ".sm", ".pm", ".nm"];

export function isProperties(document: vscode.TextDocument): boolean {
  return PROPERTIES.test(document.uri.path);
}

export function registerPrism(context: vscode.ExtensionContext, connection: Connection): void {
  // `.props` and `.csl` are XML's too, so such a file is PRISM's only beside a model. The user may change that back.
  const claimed = new Set<string>();
  const claim = (document: vscode.TextDocument) => {
    const { scheme, fsPath } = document.uri;
    if (scheme !== "file" || !isProperties(document) || document.languageId === "prism" || claimed.has(fsPath)) return;
    if (!MODELS.some((suffix) => existsSync(fsPath.replace(PROPERTIES, suffix)))) return;
    claimed.add(fsPath);
    void vscode.languages.setTextDocumentLanguage(document, "prism");
  };
  context.subscriptions.push(
    vscode.workspace.onDidOpenTextDocument(claim),
    // A change of language also closes the document, but opens it again at once.
    vscode.workspace.onDidCloseTextDocument(({ uri }) =>
      setTimeout(() => vscode.workspace.textDocuments.some((each) => each.uri.fsPath === uri.fsPath) || claimed.delete(uri.fsPath)),
    ),
    vscode.commands.registerCommand("saserver.convertToSa", () => convert(connection)),
  );
  vscode.workspace.textDocuments.forEach(claim);
}

/** The result is a draft beside the model, so that no file is overwritten. */
async function convert(connection: Connection): Promise<void> {
  const document = vscode.window.activeTextEditor?.document;
  const client = document?.languageId === "prism" ? await connection.ready() : undefined;
  if (!document || !client) return void vscode.window.showInformationMessage("This needs a PRISM file and a running server.");
  const found = await client.sendRequest(protocol.convert, { uri: document.uri.toString() });
  if (!found) return;
  const place = isAbsolute(found.model) ? freePlace(`${parse(found.model).name}.sa`, dirname(found.model)) : freePlace("model.sa");
  await vscode.window.showTextDocument(await draft(place, found.text));
}
