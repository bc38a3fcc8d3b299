import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { OnigScanner, OnigString, loadWASM } from "vscode-oniguruma";
import { INITIAL, Registry } from "vscode-textmate";

const grammar = new Registry({
  onigLib: loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"))).then(() => ({
    createOnigScanner: (patterns) => new OnigScanner(patterns),
    createOnigString: (text) => new OnigString(text),
  })),
  loadGrammar: async () => JSON.parse(readFileSync(join(__dirname, "../../syntaxes/sa.tmLanguage.json"), "utf8")),
}).loadGrammar("source.sa");

const CASES: [line: string, token: string, scope: string][] = [
  ["clock x ~ uniform(1, 2) # set", "# set", "comment.line"],
  ["clock x ~ uniform(1, 2)", "uniform", "support.function"],
  ['clock x ~ empirical("a#b.csv")', '"a#b.csv"', "string.quoted.double"],
  ["initial location देरी {", "देरी", "entity.name.type"],
  ["on order: setup -> stay", "order", "variable.other"],
  ["on order: setup -> stay", "stay", "keyword.control"],
  ["labels délaiin", "délaiin", "variable.other"],
  ["var n: 0..10 = 0", "..", "keyword.operator"],
  ["var n: 0..10 = 0", "10", "constant.numeric"],
  ["property p: T<5 [F b]", "T", "keyword.other.temporal"],
  ["property p: P=? [F<=T @send]", "T", "variable.other"],
  ["property p: P=? [F<=T @send]", "@send", "entity.name.function.action"],
  ["unit ms", "unit", "storage.type"],
  ["unit -> done", "unit", "variable.other"],
  ["const playout = 0.12s", "0.12s", "constant.numeric"],
  ["property p: P=? [F<=2sent]", "sent", "variable.other"],
  ["var sent: real = 0 # ms", "real", "storage.type"],
  ["var sent: real = 0 # ms", "# ms", "comment.line"],
  ["var n: real..9", "real", "variable.other"],
  ["clock x ~ uniform(1, 2) speed (paused ? 0 : 1)", "speed", "storage.modifier"],
  ["clock x ~ uniform(1, 2) shifted speed", "speed", "variable.other"],
  ["clock speed ~ uniform(1, 2)", "speed", "variable.other"],
  ["automaton Job(size: 1..5) pool K {", "pool", "storage.modifier"],
  ["automaton Job(size: 1..5) pool K {", "Job", "entity.name.type"],
  ["automaton A { initial location a { set pool } }", "pool", "variable.other"],
  ["on x -> a do n := 1, spawn Job(1)", "spawn", "keyword.control"],
  ["on x -> a do spawn := 1", "spawn", "variable.other"],
  ["on x, spawn when up -> a", "spawn", "variable.other"],
  ["property p: T=? [each Job: F exit]", "each", "keyword.other.temporal"],
  ["property p: P=? [each U done]", "each", "variable.other"],
  ["property p: P=? [X done]", "X", "keyword.other.temporal"],
  ["property p: P=? [X != 1 U done]", "X", "variable.other"],
];

for (const [line, text, scope] of CASES) {
  test(`${text} in ${line}`, async () => {
    const { tokens } = (await grammar)!.tokenizeLine(line, INITIAL);
    const token = tokens.find(({ startIndex, endIndex }) => line.slice(startIndex, endIndex) === text);
    assert.equal(token?.scopes.at(-1), `${scope}.sa`);
  });
}
