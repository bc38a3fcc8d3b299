import assert from "node:assert/strict";
import { test } from "node:test";
import { FAR, type Point, heightScale, placeScale } from "../../src/panel/view/sweepData";

function point(lower: number, upper: number, thresholds: number[] = []): Point {
  const known = { heights: [lower], bounds: [lower, upper] as [number, number], thresholds };
  return { ...known, value: "", verdict: null, guaranteed: true, rough: false, words: "", reason: null };
}

test("a chart has room for every finite bound and threshold, and for no more", () => {
  const [low, high] = heightScale([point(0.9991, 0.9992, [0.999]), point(0.9997, FAR)], "automatic").domain();
  assert.ok(0.998 < low! && low! <= 0.999 && 0.9997 <= high! && high! <= 1);
});

test("bounds that differ only by rounding are drawn level", () => {
  const scale = heightScale([point(2 - 1e-12, 2), point(2, 2 + 1e-12)], "automatic");
  assert.ok(scale(2 + 1e-12) - scale(2 - 1e-12) < 1e-6);
});

test("rare events get a logarithmic scale unless a linear one is asked for", () => {
  const points = [point(0.1, 0.1), point(0, 1e-9)];
  assert.ok(Math.abs(heightScale(points, "automatic")(1e-5) - 0.5) < 1e-9);
  assert.ok(heightScale(points, "linear")(1e-5) < 0.001);
});

test("only values that grow by factors get a logarithmic axis", () => {
  const kinds = [[0.001, 0.01, 0.1, 1], [1, 50, 100, 150], [0, 1, 1000], [5]].map((places) => placeScale(places).isLogarithmic);
  assert.deepEqual(kinds, [true, false, false, false]);
});
