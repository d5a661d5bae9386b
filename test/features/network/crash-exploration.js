// Tries every fault at every step of random scripts, and prints how many it tried for each manager.
import assert from 'node:assert/strict';
import { mock } from 'node:test';
import fc from 'fast-check';
import { CrashingBoard } from './crashing-board.js';

// Stacks for the thousands of injected errors would take most of the time.
Error.stackTraceLimit = 0;

const WINDOW_SECONDS = 10;
const FAULTS = ['killAgent', 'killHelper', 'cutPower', 'error'];

/** What a technician does. `hurry` does not wait for the request before it to be answered. */
const script = fc.array(
  fc.record({
    act: fc.constantFrom(
      'begin',
      'begin',
      'confirm',
      'confirm',
      'rollback',
      'wait',
      'managerRestart',
      'killAgent',
      'cutPower',
    ),
    hurry: fc.boolean(),
  }),
  { minLength: 1, maxLength: 7 },
);

/** On a full disk a change begins without its history, and a restart then loses the agent's record. */
class FillingBoard extends CrashingBoard {
  file(process, name) {
    const file = super.file(process, name);
    if (name !== 'history') return file;
    const save = (data) =>
      file.save(data).catch((error) => {
        if (data.changes[0].state === 'applying') this.unrecorded = data.changes[0].id;
        throw error;
      });
    return { ...file, save };
  }

  get forgotten() {
    const known = this.flash.history?.changes.some(({ id }) => id === this.unrecorded);
    return known ? undefined : this.unrecorded;
  }

  /** What board-agent-undo.service, or the helper's own timer, does about it. */
  startAgent() {
    const { forgotten, helper } = this;
    if (forgotten) helper.queue.runAlways(() => helper.store.undo(forgotten));
    super.startAgent();
  }
}

async function play(manager, steps, fault) {
  const board = new FillingBoard(manager, fault);
  const told = { begun: [], confirmed: [], rolledBack: [], confirmSent: [] };
  const note = (list, request) =>
    request.then(
      ({ id }) => list.push(id),
      () => {},
    );
  for (const { act, hurry } of [{ act: 'begin' }, ...steps]) {
    // The agent takes no request before it has started.
    while (!board.agent.started) await board.pass(0);
    const { changes } = board.agent;
    const id = told.begun.at(-1);
    if (act === 'begin') note(told.begun, board.begin(WINDOW_SECONDS));
    else if (act === 'confirm')
      (note(told.confirmed, changes.confirm(id, null)), told.confirmSent.push(id));
    else if (act === 'rollback') note(told.rolledBack, changes.rollback(id));
    else if (act === 'managerRestart') changes.managerLost('The manager', () => true);
    else if (act === 'wait') await board.pass(WINDOW_SECONDS);
    else board[act]();
    if (!hurry) await board.pass(0);
  }
  await board.pass(WINDOW_SECONDS + 10);
  // A record that could not be closed is found at the next start.
  const stepsTaken = board.steps;
  board.fault = undefined;
  verify(board, told);
  board.cutPower();
  await board.pass(0);
  verify(board, told);
  assert.equal(board.flash.open, undefined, 'root has no trial open');
  return stepsTaken;
}

function verify(board, told) {
  const history = board.agent.changes.list();
  if (board.forgotten && !history.some(({ id }) => id === board.forgotten)) {
    const kept = board.live === board.forgotten || told.confirmed.includes(board.forgotten);
    const ending = kept ? { state: 'confirmed', reason: null } : { state: 'rolled-back' };
    // It is the newest, if it is in force.
    history[board.live === board.forgotten ? 'unshift' : 'push']({
      id: board.forgotten,
      ...ending,
    });
  }
  const stateOf = (id) => history.find((change) => change.id === id)?.state;
  const confirmed = history.filter(({ state }) => state === 'confirmed').map(({ id }) => id);
  assert.deepEqual(
    history.filter(({ endedAt }) => endedAt === null),
    [],
    'every change has ended',
  );
  assert.equal(board.live, confirmed[0] ?? 'image', 'the last confirmed settings are in force');
  assert.equal(board.stored, board.live, 'and on flash');
  for (const id of told.begun) assert.ok(stateOf(id), 'an accepted change is in the history');
  for (const id of told.confirmed) assert.equal(stateOf(id), 'confirmed');
  for (const id of told.rolledBack) assert.match(stateOf(id), /rolled-back|failed/);
  for (const id of confirmed) assert.ok(told.confirmSent.includes(id), 'nothing confirms itself');
  for (const { state, reason } of history) assert.equal(reason === null, state === 'confirmed');
}

mock.timers.enable({ apis: ['setTimeout'] });
const tried = { volatile: 0, 'saves-at-once': 0 };
for (const manager of Object.keys(tried)) {
  const holds = async (steps) => {
    const count = await play(manager, steps);
    for (let atStep = 1; atStep <= count; atStep++) {
      for (const kind of FAULTS) await play(manager, steps, { kind, atStep });
      tried[manager] += FAULTS.length;
    }
  };
  const examples = [[[{ act: 'confirm' }, { act: 'begin' }, { act: 'confirm' }]]];
  await fc.assert(fc.asyncProperty(script, holds), { seed: 20_261, numRuns: 50, examples });
}
console.log(JSON.stringify(tried));
