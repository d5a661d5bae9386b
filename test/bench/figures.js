export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The median of each sampler's results. They take turns, so that a slow spell hits them all. */
export async function inTurns(rounds, ...samplers) {
  const samples = samplers.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, sample] of samplers.entries()) samples[index].push(await sample());
  }
  return samples.map((some) => median(some.flat()));
}

export async function timed(action) {
  const began = performance.now();
  await action();
  return performance.now() - began;
}

const shown = (value) => (Number.isInteger(value) ? value : Number(value.toPrecision(3)));

/** Prints a figure, alone or as a ratio to `baseline`. One that misses its target fails the run. */
export function report(what, { value, unit, baseline, atMost }) {
  const compared = baseline ? value / baseline.value : value;
  const isMet = compared <= (atMost ?? Infinity);
  const ratio = baseline && `, ${baseline.name} ${shown(baseline.value)}: ${compared.toFixed(2)} x`;
  const target = atMost !== undefined && `${shown(atMost)} or less`;
  const verdict = target ? (isMet ? 'ok  ' : 'MISS') : '    ';
  console.log(
    `${verdict} ${what}: ${shown(value)} ${unit}${ratio ?? ''}${target ? ` (target ${target})` : ''}`,
  );
  if (!isMet) process.exitCode = 1;
}
