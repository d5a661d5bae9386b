// npm run test:power-cuts [-- --seed 1 --count 20 --after hostname]
// Pulls the virtual board's plug while several kinds of write are under way, and looks at what is left.
import { createHash } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { eventually } from '../support/wait.js';
import { architectures, chosenArch } from './variants.js';
import { createWriterGroups, Refused } from './power-cuts-writers.js';
import { startBluetoothControllers, withBoard } from './provision.js';
import { currentBoard } from './system.js';

const LONGEST_WARM_UP_MS = 20_000;
const LONGEST_PAUSE_MS = 3000;
const LONGEST_DELAY_MS = 4000;
const ACKNOWLEDGED_WITHIN_MS = 240_000;
// The helper's folder is there only once it has run.
const STATE_FOLDERS = '/var/lib/board-agent*';

const { values: options } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    count: { type: 'string', default: '20' },
    after: { type: 'string' },
  },
});
const groups = createWriterGroups(architectures[chosenArch]);
const writers = groups.flat();
const kinds = writers.map(({ kind }) => kind);
if (!/^[1-9]\d*$/.test(options.count) || (options.after && !kinds.includes(options.after))) {
  console.error(`--count takes a number from 1, and --after one of: ${kinds.join(', ')}`);
  process.exit(2);
}

/** Numbers in [0, 1). Each use has a sequence of its own, so that no timing changes another's. */
function randomFor(...use) {
  let drawn = 0;
  return () =>
    createHash('sha256').update(`${options.seed} ${use} ${drawn++}`).digest().readUInt32BE() /
    2 ** 32;
}

/**
 * Any later fsync can carry an earlier write to flash, and so hide that it was never synced. Each
 * cut is therefore timed from the answer to one kind of write, and two in three follow it at once.
 */
function planOf(round) {
  const random = randomFor('plan', round);
  const shuffled = kinds.toSorted((a, b) => randomFor(a)() - randomFor(b)());
  return {
    after: options.after ?? shuffled[round % kinds.length],
    warmUpMs: random() * LONGEST_WARM_UP_MS,
    delayMs: round % 3 === 2 ? Math.round(random() * LONGEST_DELAY_MS) : 0,
  };
}

const acknowledged = Object.fromEntries(kinds.map((kind) => [kind, 0]));

/** Returns the kinds that were in flight at the cut, and any faults. */
async function writeUntilCut(target, round, { after, warmUpMs, delayMs }) {
  const [inFlight, faults] = [new Set(), []];
  const armedAt = performance.now() + warmUpMs;
  let [inFlightAtCut, cutting] = [];
  const cut = () => {
    inFlightAtCut ??= [...inFlight];
    return target.board.cutPower();
  };
  const runGroup = async (group, index) => {
    const random = randomFor('group', round, index);
    const awaited = group.find(({ kind }) => kind === after);
    while (!inFlightAtCut) {
      const drawn = group[Math.floor(random() * group.length)];
      const writer = (performance.now() > armedAt && awaited) || drawn;
      inFlight.add(writer.kind);
      try {
        await writer.write(target, random).finally(() => inFlight.delete(writer.kind));
        acknowledged[writer.kind]++;
        if (writer === awaited && performance.now() > armedAt) {
          cutting ??= delayMs === 0 ? cut() : pause(delayMs).then(cut);
        }
      } catch (error) {
        // A starved board may run into a deadline. Such a write is neither promised nor ruled out.
        const isClear = error instanceof Refused && error.status !== 500;
        if (isClear) console.log(`  ${writer.kind} was refused: ${error.message}`);
        else if (!inFlightAtCut) faults.push(`${writer.kind}: ${error.message}`);
      }
      await pause(random() * LONGEST_PAUSE_MS);
    }
  };
  const running = groups.map(runGroup);
  await eventually(
    `${after} to be acknowledged`,
    () => inFlightAtCut,
    ACKNOWLEDGED_WITHIN_MS,
  ).finally(cut);
  await Promise.all([cutting, ...running]);
  return { inFlightAtCut, faults };
}

/** The helper reads its files only when it needs them, so each is parsed here too. */
async function damagedFiles(board) {
  const keptAside = await board.run(`find ${STATE_FOLDERS} -name '*.damaged*'`);
  const listing = await board.run(`find ${STATE_FOLDERS} -name '*.json' | while read -r file; do
    if text=$(tr -d '\\n' <"$file"); then printf '%s %s\\n' "$file" "$text"; fi; done`);
  const isTorn = (line) => {
    try {
      return typeof JSON.parse(line.replace(/^\S+/, '')).version !== 'number';
    } catch {
      return true;
    }
  };
  const torn = listing.split('\n').filter((line) => line && isTorn(line));
  return [...keptAside.split('\n').filter(Boolean), ...torn.map((line) => line.split(' ')[0])];
}

/** Powers the board on if it is off, and waits for the agent to answer. */
async function bootAndCheck() {
  const target = await currentBoard();
  if (target.board.hardware.hasBluetooth) await startBluetoothControllers(target.board);
  const faults = [];
  for (const writer of writers) {
    faults.push(...(await writer.losses(target)).map((loss) => `${writer.kind}: ${loss}`));
  }
  faults.push(...(await damagedFiles(target.board)).map((file) => `${file} is damaged`));
  return { target, faults };
}

const passed = await withBoard(async (board) => {
  process.env.BOARD_FOLDER = board.folder;
  let { target, faults } = await bootAndCheck();
  for (const fault of faults) console.log(`FAIL before the first cut: ${fault}`);
  let [failures, interruptedWrites] = [faults.length, 0];
  for (let round = 0; round < Number(options.count); round++) {
    const [plan, began] = [planOf(round), performance.now()];
    const { inFlightAtCut, faults: before } = await writeUntilCut(target, round, plan);
    ({ target, faults } = await bootAndCheck());
    faults.unshift(...before);
    const seconds = Math.round((performance.now() - began) / 1000);
    console.log(
      `${faults.length > 0 ? 'FAIL' : 'ok  '} cut ${round + 1}: ${plan.delayMs} ms after ${plan.after}, amid ${inFlightAtCut.join(', ') || 'nothing'} (${seconds} s)`,
    );
    for (const fault of faults) console.log(`  ${fault}`);
    failures += faults.length;
    interruptedWrites += inFlightAtCut.length;
  }
  const counts = Object.entries(acknowledged).map(([kind, count]) => `${kind} ${count}`);
  const { interrupted } = writers.find(({ kind }) => kind === 'network');
  console.log(`Acknowledged: ${counts.join(', ')}`);
  console.log(
    `Cut short: ${interruptedWrites} writes; ${interrupted} open network changes were undone`,
  );
  console.log(`Seed ${options.seed}: ${options.count} power cuts, ${failures} faults`);
  if (interruptedWrites === 0) console.log('FAIL no cut came during a write');
  return failures === 0 && interruptedWrites > 0;
}).catch((error) => console.error(`Seed ${options.seed}:`, error));
process.exit(passed ? 0 : 1);
