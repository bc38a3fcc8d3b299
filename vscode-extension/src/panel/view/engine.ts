import { Pane, type View } from "./host";

export class Engine implements View {
  readonly usesProperty = false;
  private readonly pane = new Pane();
  readonly element = this.pane.element;

  refresh(): void {}

  outdate(): void {
    this.pane.outdate();
  }
}
