// Who is in which lane at each step. An automaton keeps its lane, and a pool's instance takes one that is free.
import type { Step } from "../messages";

export interface Lane {
  name: string;
  /** For each step, the automaton or the instance in the lane, if there is one. */
  occupants: (string | undefined)[];
}

/** An instance is named like `Job#3`. */
export function poolOf(name: string): string {
  return name.replace(/#\d+$/, "");
}

/** The followed `item` has the first lane to itself. */
export function occupancy(steps: Pick<Step, "locations">[], item?: string | null): Lane[] {
  const lanes: Lane[] = item ? [{ name: item, occupants: [] }] : [];
  const taken = new Map<string, Lane>();
  for (const [index, { locations }] of steps.entries()) {
    for (const name of taken.keys()) if (!Object.hasOwn(locations, name)) taken.delete(name);
    for (const name of Object.keys(locations)) {
      if (!taken.has(name)) {
        const busy = new Set(taken.values());
        const free = lanes.find((lane) => lane.name === (name === item ? item : poolOf(name)) && !busy.has(lane));
        taken.set(name, free ?? lanes[lanes.push({ name: poolOf(name), occupants: [] }) - 1]!);
      }
      taken.get(name)!.occupants[index] = name;
    }
  }
  const order = [...new Set(lanes.map(({ name }) => name))];
  return lanes.sort((one, other) => order.indexOf(one.name) - order.indexOf(other.name));
}
