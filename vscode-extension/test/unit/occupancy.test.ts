import assert from "node:assert/strict";
import { test } from "node:test";
import { occupancy } from "../../src/panel/view/occupancy";

test("an instance keeps its lane, and a later one takes a lane that has become free", () => {
  const living = [["Source"], ["Source", "Job#1"], ["Source", "Job#1", "Job#2"], ["Source", "Job#2"], ["Source", "Job#2", "Job#3"]];
  const lanes = occupancy(living.map((names) => ({ locations: Object.fromEntries(names.map((name) => [name, "here"])) })));
  assert.deepEqual(
    lanes.map(({ name, occupants }) => [name, ...living.map((_, index) => occupants[index] ?? "")].join()),
    ["Source,Source,Source,Source,Source,Source", "Job,,Job#1,Job#1,,Job#3", "Job,,,Job#2,Job#2,Job#2"],
  );
});

test("the followed item has the first lane, which nobody takes after it", () => {
  const living = [["Source", "Job#1", "Job#2"], ["Source", "Job#1"], ["Source", "Job#1", "Job#3"]];
  const steps = living.map((names) => ({ locations: Object.fromEntries(names.map((name) => [name, "here"])) }));
  assert.deepEqual(
    occupancy(steps, "Job#2").map(({ name, occupants }) => [name, ...occupants].join()),
    ["Job#2,Job#2", "Source,Source,Source,Source", "Job,Job#1,Job#1,Job#1", "Job,,,Job#3"],
  );
});
