// The page's line to the extension.
import { html, prose } from "./dom";
import type { Edit, FromPage, Opening, PageState, Requests, Span, ToPage } from "../messages";

declare function acquireVsCodeApi(): {
  postMessage(message: FromPage): void;
  getState(): PageState | undefined;
  setState(state: PageState): void;
};

const host = acquireVsCodeApi();
const waiting = new Map<number, { pane: Pane; take: (answer: object, isDraft: boolean) => void }>();
let lastId = 0;
let version = 0;

export function tell(message: FromPage): void {
  host.postMessage(message);
}

export function recall(): PageState | undefined {
  return host.getState();
}

export function remember(state: PageState): void {
  host.setState(state);
}

export function listen(listener: (message: ToPage) => void): void {
  window.addEventListener("message", ({ data }: MessageEvent<ToPage>) => listener(data));
}

export function cancelWork(): void {
  for (const { pane } of [...waiting.values()]) pane.cancel();
}

listen((message) => {
  if (message.type === "model") version = message.version;
  if (message.type === "answer") waiting.get(message.id)?.take(JSON.parse(message.json), message.isDraft);
});

/**
 * A part of the page that shows the answer to its latest question. An earlier answer stays, dimmed, until then, but
 * only if it is about the same property, constant or clock.
 */
export class Pane {
  private readonly message = html("p", { class: "message", role: "status" });
  private id = 0;
  private subject?: string;
  readonly element: HTMLElement;

  constructor(...content: Element[]) {
    this.element = html("div", { class: "pane stale" }, this.message, html("div", { class: "content" }, ...content));
  }

  get isStale(): boolean {
    return this.element.classList.contains("stale");
  }

  /** `show` gets any drafts, and then the answer. */
  ask<Name extends keyof Requests>(
    request: Name,
    params: Requests[Name]["params"],
    show: (answer: Requests[Name]["answer"], isDraft: boolean) => void,
  ): void {
    this.outdate();
    const id = (this.id = ++lastId);
    const { property, constant, clock } = params as Record<string, unknown>;
    const subject = JSON.stringify([property, constant, clock]);
    if (subject !== this.subject) {
      this.element.classList.add("void");
      this.say("");
    }
    this.subject = subject;
    this.element.setAttribute("aria-busy", "true");
    const take = (answer: object, isDraft: boolean) => {
      if (!isDraft) waiting.delete(id);
      if ("error" in answer) {
        this.outdate();
        return this.say(String(answer.error));
      }
      if (isDraft) this.uncover();
      else this.settle();
      show(answer as Requests[Name]["answer"], isDraft);
    };
    waiting.set(id, { pane: this, take });
    tell({ type: "ask", id, request, params });
  }

  outdate(): void {
    this.stop();
    this.element.classList.add("stale");
  }

  /** What it holds applies, and no answer is awaited. */
  settle(): void {
    this.stop();
    this.uncover();
  }

  /** A draft stays, since it is true of the model as it is. */
  cancel(): void {
    this.stop();
    this.element.classList.add("cancelled");
    this.say(this.isStale ? "Cancelled." : "Cancelled. This is what was found so far.");
  }

  /** What is given, unless what the pane holds is out of date. */
  vouchFor<Given>(given: Given | undefined): Given | undefined {
    return this.isStale ? undefined : given;
  }

  /** Changes the model in one step that can be undone, unless the places are those of an earlier text. */
  edit(edits: Edit[]): void {
    if (!this.isStale) tell({ type: "edit", edits, version });
  }

  /** Goes to a place in the model, unless it is that of an earlier text. */
  reveal(span: Span): void {
    if (!this.isStale) tell({ type: "reveal", span });
  }

  say(text: string): void {
    this.message.replaceChildren(...prose(text));
  }

  private stop(): void {
    if (waiting.delete(this.id)) tell({ type: "cancel", id: this.id });
    this.element.removeAttribute("aria-busy");
    if (this.element.classList.contains("cancelled")) this.say("");
    this.element.classList.remove("cancelled");
  }

  private uncover(): void {
    this.element.classList.remove("stale", "void");
    this.say("");
  }
}

export interface View {
  readonly element: HTMLElement;
  /** They stand in the header while the view is shown. */
  readonly controls?: HTMLElement[];
  /** Whether the choice of a property matters to it. */
  readonly usesProperty: boolean;
  /** Shows the model as it now is, with this property. */
  refresh(property: string | undefined): void;
  /** Dims what it shows, and stops any work for it. */
  outdate(): void;
  /** A lens or a command has asked for it, perhaps about a constant or a clock. `refresh` follows. */
  turnTo?(opening: Opening): void;
  /** What the source should highlight while this view is shown. */
  readonly places?: Span[];
  /** What can be exported, if it is up to date. A view that never has one leaves the member out. */
  readonly picture?: SVGSVGElement;
  readonly csv?: string;
}
