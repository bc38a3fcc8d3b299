// Runs the test files in one process, so that they share an editor. Each can also be run alone.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { describe } from "node:test";
import "./shared";

// `prism` starts the shared editor, which shows that the extension needs no .sa file to start.
const ORDER = ["first-run", "neovim", "results", "prism", "modelling", "panel", "views"].map((name) => `${name}.test.ts`);

assert.deepEqual(ORDER.toSorted(), readdirSync(__dirname).filter((name) => name.endsWith(".test.ts")).sort());
for (const file of ORDER) describe(file, () => void require(`./${file}`));
