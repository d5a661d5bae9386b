export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** The median of each contender's samples. They take turns, so that a slow spell hits them all. */
export async function inTurns(rounds, ...contenders) {
  const samples = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, sample] of contenders.entries()) samples[index].push(await sample());
  }
  return samples.map((some) => median(some.flat()));
}

export async function timed(action) {
  const began = performance.now();
  await action();
  return performance.now() - began;
}

const shown = (value) => (Number.isInteger(value) ? value : Number(value.toPrecision(3)));

/** Prints a figure, alone or as a ratio to `beside`. One that misses its target fails the run. */
export function report(what, { value, unit, beside, atMost }) {
  const judged = beside ? value / beside.value : value;
  const isMet = judged <= (atMost ?? Infinity);
  const ratio = beside && `, ${beside.name} ${shown(beside.value)}: ${judged.toFixed(2)} x`;
  const target = atMost !== undefined && `${shown(atMost)} or less`;
  const verdict = target ? (isMet ? 'ok  ' : 'MISS') : '    ';
  console.log(
    `${verdict} ${what}: ${shown(value)} ${unit}${ratio ?? ''}${target ? ` (target ${target})` : ''}`,
  );
  if (!isMet) process.exitCode = 1;
}
