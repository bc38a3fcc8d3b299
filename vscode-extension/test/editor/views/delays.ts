import type { Workbench } from "../workbench";

export const FILES = {};

export function tests(_editor: Workbench): void {}
