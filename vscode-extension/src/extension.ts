// A thin client: it starts the server and shows what that says.
import * as vscode from "vscode";
import { Connection, isModel } from "./connection";
import { registerExamples } from "./examples";
import { Installation } from "./installation";
import { registerManual } from "./manual";
import { registerPanel } from "./panel/commands";
import { registerPrism } from "./prism";
import { registerStatusItem } from "./statusItem";
import { registerTestPanel } from "./testPanel";
import { registerWalkthrough } from "./walkthrough";

const FEATURES: ((context: vscode.ExtensionContext, connection: Connection) => void)[] = [
  registerExamples,
  registerManual,
  registerPanel,
  registerPrism,
  registerStatusItem,
  registerTestPanel,
  registerWalkthrough,
];

let stop: (() => Promise<void>) | undefined;

export function activate(context: vscode.ExtensionContext): void {
  const log = vscode.window.createOutputChannel("saserver");
  const installation = new Installation(context, log);
  const connection = new Connection(installation, log);
  stop = () => connection.stop();

  const commands: Record<string, () => unknown> = {
    "saserver.checkFile": () => checkFile(connection),
    "saserver.checkAtCursor": () => checkAtCursor(connection),
    "saserver.cancelChecks": () => connection.execute("saserver.cancel"),
    "saserver.restart": () => connection.restart(),
    "saserver.showLog": () => log.show(),
    "saserver.installServer": () => installation.install(() => connection.restart()),
  };
  context.subscriptions.push(
    log,
    ...Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(name, run)),
    vscode.workspace.onDidGrantWorkspaceTrust(() => connection.restart()),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("saserver.path")) void connection.restart();
    }),
  );
  for (const register of FEATURES) register(context, connection);
  void connection.restart();
}

export function deactivate(): Promise<void> | undefined {
  return stop?.();
}

async function checkFile(connection: Connection): Promise<void> {
  const document = vscode.window.activeTextEditor?.document;
  if (document && isModel(document)) await connection.execute("saserver.check", document.uri.toString());
}

async function checkAtCursor(connection: Connection): Promise<void> {
  const editor = vscode.window.activeTextEditor;
  if (!editor || !isModel(editor.document)) return;
  const line = editor.selection.active.line;
  const uri = editor.document.uri;
  const property = connection.properties(uri).find(({ range }) => range.start.line <= line && line <= range.end.line);
  if (property) await connection.execute("saserver.check", uri.toString(), property.name);
  else void vscode.window.showInformationMessage("Put the cursor in a property to check it.");
}
