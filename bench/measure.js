import { deepStrictEqual } from 'node:assert';

const quantile = (values, q) => {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * q;
  return sorted[Math.floor(at)] + (sorted[Math.ceil(at)] - sorted[Math.floor(at)]) * (at % 1);
};

export const median = (values) => quantile(values, 0.5);

/**
 * Times each side once a round, in an order that rotates, and prints each as a ratio to the first.
 * Ratios are taken within a round, so that a slow minute on the machine cancels out.
 *
 * `before` readies a run, and `outcome` turns what a run returned into what all sides must agree on.
 * Neither is timed.
 */
export async function compare(
  title,
  sides,
  { rounds = 15, warmUps = 2, before, outcome = (result) => result },
) {
  const names = Object.keys(sides);
  const times = Object.fromEntries(names.map((name) => [name, []]));
  let agreed;
  for (let round = -warmUps; round < rounds; round++) {
    const first = Math.max(round, 0) % names.length;
    for (const name of [...names.slice(first), ...names.slice(0, first)]) {
      await before?.(name);
      globalThis.gc();
      const began = performance.now();
      const result = await sides[name]();
      if (round >= 0) times[name].push(performance.now() - began);
      if (round > -warmUps) continue;
      const data = await outcome(result, name);
      if (data === undefined) throw new Error(`${name} gave no data to compare in "${title}".`);
      agreed ??= data;
      deepStrictEqual(data, agreed, `${name} disagrees with ${names[0]} in "${title}".`);
    }
  }

  console.log(`\n${title} (${rounds} rounds)`);
  for (const name of names) {
    const ratios = times[name].map((time, round) => time / times[names[0]][round]);
    const [low, middle, high] = [0.25, 0.5, 0.75].map((q) => quantile(ratios, q).toFixed(2));
    const spread = name === names[0] ? 'baseline' : `${low} to ${high}`;
    console.log(
      `  ${name.padEnd(28)}${middle.padStart(6)}  ${spread.padEnd(16)}${median(times[name]).toFixed(0).padStart(6)} ms`,
    );
  }
}
