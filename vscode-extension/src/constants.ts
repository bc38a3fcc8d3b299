// Asks for the values of a PRISM model's open constants, and keeps them in the setting `saserver.constants`.
import { isAbsolute } from "node:path";
import * as vscode from "vscode";
import type { OpenConstants } from "./protocol";

const FORMS = {
  int: { pattern: /^[+-]?\d+$/, wanted: "a whole number, such as 10" },
  double: { pattern: /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?(\/\d+)?$/i, wanted: "a number, such as 0.5 or 1/3" },
  bool: { pattern: /^(true|false)$/i, wanted: "true or false" },
};

export async function askForConstants({ model, constants }: OpenConstants): Promise<string[] | null> {
  const given: Record<string, string> = {};
  for (const [index, { name, type, value }] of constants.entries()) {
    const { pattern, wanted } = FORMS[type];
    const answer = await vscode.window.showInputBox({
      title: `The open constant ${name}${constants.length > 1 ? ` (${index + 1} of ${constants.length})` : ""}`,
      prompt: `Give ${wanted}.`,
      value,
      ignoreFocusOut: true,
      validateInput: (text) => (pattern.test(text.trim()) ? undefined : `${name} must be ${wanted}.`),
    });
    if (answer === undefined) return null;
    given[name] = answer.trim();
  }
  if (isAbsolute(model)) await remember(model, given);
  return constants.map(({ name }) => given[name]!);
}

async function remember(model: string, values: Record<string, string>): Promise<void> {
  const isInWorkspace = vscode.workspace.getWorkspaceFolder(vscode.Uri.file(model)) !== undefined;
  // A path within a folder would be ambiguous in a workspace that has several.
  const key = vscode.workspace.workspaceFolders?.length === 1 ? vscode.workspace.asRelativePath(model, false) : model;
  const settings = vscode.workspace.getConfiguration("saserver");
  const stored = settings.inspect<Record<string, object>>("constants");
  const all = (isInWorkspace ? stored?.workspaceValue : stored?.globalValue) ?? {};
  try {
    await settings.update("constants", { ...all, [key]: { ...all[key], ...values } }, !isInWorkspace);
  } catch (fault) {
    void vscode.window.showWarningMessage(`The values last only until the server stops: ${(fault as Error).message}`);
  }
}
