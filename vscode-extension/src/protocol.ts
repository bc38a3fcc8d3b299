// What the server says beyond plain LSP. saserver/lsp/status.py is the other end.
import { NotificationType, type Range, RequestType } from "vscode-languageclient/node";

export interface PropertyStatus {
  name: string;
  range: Range;
  state: "unchecked" | "queued" | "running" | "done" | "failed" | "stale";
  outcome: "holds" | "violated" | "undecided" | "value" | null;
  precise: boolean;
  summary: string;
  /** Why it cannot be checked as the text stands. */
  obstacle: string | null;
}

export interface FileStatus {
  uri: string;
  /** It changes whenever the text or a data file does. */
  revision?: number;
  /** Null for a file that the server does not have open. */
  properties: PropertyStatus[] | null;
}

export const statusChanged = new NotificationType<FileStatus>("saserver/statusChanged");
export const status = new RequestType<{ uri: string }, FileStatus, void>("saserver/status");
/** Checks these properties, and answers when none of them is queued or running any more. */
export const run = new RequestType<{ uri: string; names: string[] }, FileStatus, void>("saserver/run");

export interface OpenConstants {
  /** The model's path. */
  model: string;
  constants: { name: string; type: "int" | "double" | "bool"; value: string }[];
}

/** The server asks. The answer has a value for each constant, or is null if the user declines. */
export const askConstants = new RequestType<OpenConstants, string[] | null, void>("saserver/askConstants");
export const convert = new RequestType<{ uri: string }, { text: string; model: string } | null, void>("saserver/convert");

export function isBusy(property: PropertyStatus): boolean {
  return property.state === "queued" || property.state === "running";
}
