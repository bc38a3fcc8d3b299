// The running server, and what it last said of each file.
import { homedir } from "node:os";
import * as vscode from "vscode";
import { CloseAction, ErrorAction, type ErrorHandler, ExecuteCommandRequest, LanguageClient, State } from "vscode-languageclient/node";
import { askForConstants } from "./constants";
import type { Installation } from "./installation";
import { linkToManual } from "./manual";
import { type FileStatus, type PropertyStatus, askConstants, statusChanged } from "./protocol";

const DOCUMENTS = ["sa", "prism"].flatMap((language) => ["file", "untitled"].map((scheme) => ({ language, scheme })));
// A program that never ran as the server is not tried again. The client's messages would only hide the cause.
const GIVE_UP: ErrorHandler = {
  error: () => ({ action: ErrorAction.Continue, handled: true }),
  closed: () => ({ action: CloseAction.DoNotRestart, handled: true }),
};

export function isModel(document: vscode.TextDocument): boolean {
  return vscode.languages.match(DOCUMENTS, document) > 0;
}

/** Left alone, the editor centres a table's headings and leaves no room between its columns. */
function spaceColumns(hover: vscode.Hover | null | undefined): typeof hover {
  const spaced = (row: string) =>
    row.startsWith("| ---") ? row.replaceAll(" ---", " :--") : row.replace(/ \| /g, "&emsp; | ");
  for (const part of hover?.contents ?? []) {
    if (part instanceof vscode.MarkdownString) part.value = part.value.replace(/^\| .* \|$/gm, spaced);
  }
  return hover;
}

export class Connection {
  state: "stopped" | "starting" | "running" = "stopped";
  private client?: LanguageClient;
  private transitions: Promise<void> = Promise.resolve();
  private readonly files = new Map<string, PropertyStatus[]>();
  private readonly stateChanged = new vscode.EventEmitter<void>();
  private readonly statusChanged = new vscode.EventEmitter<FileStatus>();
  readonly onDidChangeState = this.stateChanged.event;
  readonly onDidChangeStatus = this.statusChanged.event;

  constructor(
    private readonly installation: Installation,
    private readonly log: vscode.OutputChannel,
  ) {}

  properties(uri: vscode.Uri): PropertyStatus[] {
    return this.files.get(uri.toString()) ?? [];
  }

  /** The client, once any start that is under way is over. Undefined if no server runs. */
  async ready(): Promise<LanguageClient | undefined> {
    await this.transitions;
    return this.client?.isRunning() ? this.client : undefined;
  }

  /** Runs one of the server's commands. With no server, it tries to start one, which tells the user what is amiss. */
  async execute(command: string, ...args: string[]): Promise<void> {
    if (!(await this.ready())) await this.restart();
    await (await this.ready())?.sendRequest(ExecuteCommandRequest.type, { command, arguments: args });
  }

  restart(): Promise<void> {
    void this.stop();
    return (this.transitions = this.transitions.then(() => this.start()));
  }

  stop(): Promise<void> {
    return (this.transitions = this.transitions.then(async () => {
      const client = this.client;
      this.client = undefined;
      await client?.dispose().catch((fault) => this.log.appendLine(`${fault}`));
      client?.diagnostics?.dispose();
      this.enter("stopped");
    }));
  }

  private async start(): Promise<void> {
    const launch = await this.installation.find();
    if (!launch) return;
    const { command, args } = launch;
    let onFault = GIVE_UP;
    this.log.appendLine(`Starting ${command}`);
    const client = (this.client = new LanguageClient(
      "saserver",
      "saserver",
      { command, args, options: { cwd: homedir() } },
      {
        documentSelector: DOCUMENTS,
        outputChannel: this.log,
        errorHandler: { error: (...fault) => onFault.error(...fault), closed: () => onFault.closed() },
        initializationFailedHandler: () => false,
        initializationOptions: { statusNotifications: true, asksConstants: true, hasPanel: true },
        synchronize: { configurationSection: "saserver" },
        middleware: {
          handleDiagnostics: (uri, diagnostics, next) => next(uri, diagnostics.map(linkToManual)),
          provideHover: async (document, position, token, next) => spaceColumns(await next(document, position, token)),
        },
      },
    ));
    client.onNotification(statusChanged, (status) => this.record(status));
    client.onRequest(askConstants, askForConstants);
    client.onDidChangeState(({ newState }) => {
      if (client !== this.client) return;
      if (newState !== State.Running) client.diagnostics?.clear();
      this.enter(newState === State.Running ? "running" : newState === State.Starting ? "starting" : "stopped");
    });
    await client.start().catch((fault) => this.log.appendLine(`${fault}`));
    if (client.isRunning()) onFault = client.createDefaultErrorHandler();
    else void this.installation.blame(launch);
  }

  private enter(state: Connection["state"]): void {
    this.state = state;
    if (state !== "running") for (const uri of [...this.files.keys()]) this.record({ uri, properties: null });
    this.stateChanged.fire();
  }

  private record(status: FileStatus): void {
    if (status.properties) this.files.set(status.uri, status.properties);
    else this.files.delete(status.uri);
    this.statusChanged.fire(status);
  }
}
