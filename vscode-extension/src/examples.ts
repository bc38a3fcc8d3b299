// "New Model from Example".
import { existsSync } from "node:fs";
import { cp, readFile, readdir, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import * as vscode from "vscode";

const FIRST = "packet.sa";

export function registerExamples(context: vscode.ExtensionContext): void {
  const folder = context.asAbsolutePath("examples");
  context.subscriptions.push(vscode.commands.registerCommand("saserver.newModel", () => newModel(folder)));
}

async function newModel(folder: string): Promise<void> {
  const options = { title: "New Model from Example", matchOnDetail: true, ignoreFocusOut: true };
  const example = await vscode.window.showQuickPick(examples(folder), options);
  if (!example) return;
  const data = [...example.text.matchAll(/empirical\(\s*(?:\w+\s*=\s*)?"([^"]+)"/g)].map((match) => match[1]!);
  const place = freePlace(example.label);
  const isDraft = vscode.workspace.workspaceFolders?.length && !data.length;
  const document = await (isDraft ? draft(place, example.text) : save(place, example.text, folder, data));
  if (document) await vscode.window.showTextDocument(document);
}

async function examples(folder: string) {
  const names = (await readdir(folder)).filter((name) => name.endsWith(".sa"));
  names.sort((a, b) => Number(b === FIRST) - Number(a === FIRST) || a.localeCompare(b));
  return Promise.all(
    names.map(async (label) => {
      const text = await readFile(join(folder, label), "utf8");
      return { label, text, detail: text.match(/^#\s*(.*)/)?.[1] };
    }),
  );
}

/** Under this name, with a number if that is taken. The folder is by default the workspace, or else home. */
export function freePlace(name: string, folder = vscode.workspace.workspaceFolders?.[0]?.uri.fsPath ?? homedir()): vscode.Uri {
  for (let number = 1; ; number++) {
    const place = vscode.Uri.file(join(folder, number > 1 ? name.replace(/\.sa$/, `-${number}.sa`) : name));
    const isOpen = vscode.workspace.textDocuments.some(({ uri }) => uri.fsPath === place.fsPath);
    if (!isOpen && !existsSync(place.fsPath)) return place;
  }
}

/** Without a place, the editor would name the file after its first line. */
export async function draft(place: vscode.Uri, text: string): Promise<vscode.TextDocument> {
  const document = await vscode.workspace.openTextDocument(place.with({ scheme: "untitled" }));
  const edit = new vscode.WorkspaceEdit();
  edit.insert(document.uri, new vscode.Position(0, 0), text);
  await vscode.workspace.applyEdit(edit);
  return document;
}

/** A model finds its data relative to itself, so it needs to be on disk. No data file is overwritten. */
async function save(place: vscode.Uri, text: string, from: string, data: string[]) {
  const target = await vscode.window.showSaveDialog({
    title: data.length ? "Save the model. Its data goes beside it" : "Save the model",
    defaultUri: place,
    filters: { "Stochastic Automata": ["sa"] },
  });
  if (!target) return undefined;
  for (const file of new Set(data)) {
    const copy = join(dirname(target.fsPath), file);
    if (existsSync(copy)) void vscode.window.showWarningMessage(`${file} is there already. The model will read that file.`);
    else await cp(join(from, file), copy);
  }
  await writeFile(target.fsPath, text);
  return vscode.workspace.openTextDocument(target);
}
