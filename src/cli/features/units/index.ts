import { type Input, isProblem, type Schemas } from '../../../client/index.ts';
import { command, type Commands } from '../../command.ts';
import { Failure } from '../../failure.ts';
import type { Feature } from '../../feature.ts';
import { type Cell, type Output, type Style, styled } from '../../output.ts';
import { argument, flag, fromList, many, option, optional } from '../../parameters.ts';
import { formatSize, formatTime, yesNo } from '../../text.ts';
import { duration } from '../../values.ts';

type Unit = Schemas['Unit'];

const LONGEST_WAIT_SECONDS = 300;
const styleByState: Partial<Record<string, Style>> = { active: 'green', failed: 'red' };

const unitNames = fromList('name', (board) => board.listUnits());
const managedNames = fromList('name', (board) => board.listUnits({ manageable: true }));
const anyUnit = argument('kiosk means kiosk.service', { complete: unitNames });
const managedUnits = many(argument('units in units.manage', { complete: managedNames }));

function stateOf({ activeState, subState }: Unit): Cell {
  return styled(styleByState[activeState], `${activeState} (${subState})`);
}

function showUnit(out: Output, unit: Unit): void {
  const hasFailed = unit.result !== null && unit.result !== 'success';
  out.line(styled(styleByState[unit.activeState], '●'), ` ${unit.name} - ${unit.description}`);
  out.fields([
    ['Loaded', `${unit.loadState}${unit.unitFileState ? ` (${unit.unitFileState})` : ''}`],
    ['Active', stateOf(unit)],
    ['Since', unit.since && formatTime(unit.since)],
    ['Result', hasFailed ? `${unit.result}, status ${unit.exitStatus ?? 'unknown'}` : null],
    ['Main PID', unit.mainPid],
    ['Memory', unit.memoryBytes === null ? null : formatSize(unit.memoryBytes)],
    ['Restarts', unit.restarts === 0 ? null : unit.restarts],
    ['Manageable', yesNo(unit.manageable)],
  ]);
}

function assertActive({ activeState }: Unit): void {
  if (!['active', 'reloading'].includes(activeState)) throw new Failure('unhealthy');
}

function showOutcome(out: Output, unit: Unit, state: Cell): void {
  out.result(unit, () => out.line(`${unit.name}: `, state));
}

function job(verb: 'start' | 'stop' | 'restart' | 'reload', summary: string) {
  const parameters = {
    unit: managedUnits,
    noBlock: flag('do not wait for the job'),
    wait: option('span', 'how long to wait for it (5min)', { parse: duration }),
  };
  return command(summary, parameters, async (context, { unit, noBlock, wait }) => {
    const { board, out, questions } = context;
    if (verb === 'stop') await questions.agreeIfPresent(`Stop ${unit.join(', ')}?`);
    const waitSeconds = noBlock ? 0 : (wait ?? LONGEST_WAIT_SECONDS);
    for (const name of unit) {
      const running = board.send(`${verb}Unit`, { name, waitSeconds });
      const { status, body } = await out.progress(`Waiting for ${name} to ${verb}`, running);
      showOutcome(out, body, stateOf(body));
      if (status === 200 || noBlock) continue;
      throw new Failure('pending', `The job goes on. See "boardctl unit status ${name}".`);
    }
  });
}

function setting(id: 'enableUnit' | 'disableUnit' | 'resetFailedUnit', summary: string) {
  return command(summary, { unit: managedUnits }, async ({ board, out }, values) => {
    for (const name of values.unit) {
      const unit = await out.progress(`Changing ${name}`, board[id]({ name }));
      showOutcome(out, unit, id === 'resetFailedUnit' ? stateOf(unit) : unit.unitFileState);
    }
  });
}

const unitCommands: Commands = {
  list: command(
    'List units',
    {
      pattern: optional(argument('a name, with * and ? as wildcards')),
      type: option('type', 'such as service or timer', { short: 't' }),
      state: option('state', 'a load, active, sub or file state'),
      failed: flag('the same as --state failed'),
      manageable: flag('only those in units.manage'),
    },
    async ({ board, out }, { pattern, type, state, failed, manageable }) => {
      if (failed && state) throw new Failure('usage', '--failed cannot go with --state.');
      const filter = {
        pattern,
        type,
        state: failed ? 'failed' : state,
        manageable: manageable || undefined,
      };
      const listing = board.listUnits(filter as Input<'listUnits'>);
      out.resultTable(await out.progress('Listing', listing), 'No units match.', {
        UNIT: (unit) => unit.name,
        ACTIVE: (unit) => styled(styleByState[unit.activeState], unit.activeState),
        SUB: (unit) => unit.subState,
        FILE: (unit) => unit.unitFileState,
        MANAGED: (unit) => yesNo(unit.manageable),
        DESCRIPTION: (unit) => unit.description,
      });
    },
  ),
  'status|show': command(
    'Inspect a unit; exits with 3 unless it is active',
    { unit: anyUnit },
    async (context, values) => {
      const { board, out, ports } = context;
      const unit = await board.getUnit({ name: values.unit });
      out.result(unit, () => showUnit(out, unit));
      let isWhole = true;
      try {
        await ports.showUnitLog?.(context, unit.name);
      } catch (error) {
        if (!isProblem(error)) throw error;
        out.note(`The journal cannot be read: ${error.message}`);
        isWhole = false;
      }
      assertActive(unit);
      if (!isWhole) throw new Failure('partial');
    },
  ),
  'is-active': command(
    'Print its state; exits with 3 unless it is active',
    { unit: anyUnit },
    async ({ board, out }, values) => {
      const unit = await board.getUnit({ name: values.unit });
      out.resultText(unit, unit.activeState);
      assertActive(unit);
    },
  ),
  start: job('start', 'Start units, and wait for the outcome'),
  stop: job('stop', 'Stop units'),
  restart: job('restart', 'Restart units'),
  reload: job('reload', 'Have units reload their settings'),
  enable: setting('enableUnit', 'Start units at boot'),
  disable: setting('disableUnit', 'No longer start units at boot'),
  'reset-failed': setting('resetFailedUnit', 'Clear the failed state of units'),
};

export const units: Feature = {
  order: 40,
  commands: { 'unit|units': { summary: 'List and control systemd units', commands: unitCommands } },
  async status(board, tryRead) {
    const failed = (await tryRead('units', board.listUnits({ state: 'failed' })))?.items ?? null;
    const shown = failed?.length === 0 ? 'none' : failed?.map(({ name }) => styled('red', name));
    return { json: { failedUnits: failed }, fields: [['Failed units', shown]] };
  },
};
