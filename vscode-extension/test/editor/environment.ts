// What the tests in real editors need from the machine. Whatever is missing fails them.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { inEnvironment, isProgram, onPath } from "../../src/programs";

export const ROOT = join(__dirname, "..", "..", "..");
export const PATIENCE_MS = Number(process.env.SASERVER_PATIENCE_SECONDS ?? 90) * 1000;
/** Nobody looks at the screenshots of a run in CI. */
export const IS_UNWATCHED = Boolean(process.env.CI);

export function program(name: string): string {
  const path = onPath(name)[0];
  if (!path) throw new Error(`These tests need ${name} on the PATH.`);
  return path;
}

/** The server of this checkout. */
export function serverProgram(): string {
  const path = inEnvironment(join(ROOT, ".venv"), "saserver");
  return isProgram(path) ? path : program("saserver");
}

export function example(name: string): string {
  return readFileSync(join(ROOT, "examples", name), "utf8");
}

/** What the probe gives once that is true. Until then it may also throw. */
export async function until<Found>(probe: () => Found | Promise<Found>): Promise<NonNullable<Found>> {
  for (const deadline = Date.now() + PATIENCE_MS; ; await setTimeout(50)) {
    try {
      const found = await probe();
      assert.ok(found, `It never happened: ${probe}`);
      return found;
    } catch (fault) {
      if (Date.now() > deadline) throw fault;
    }
  }
}
