import { isProblem, type Schemas } from '../../client/index.ts';
import { argument, type Command, command, type Commands, localCommand } from '../command.ts';
import { Failure } from '../failure.ts';
import { type Cell, type Field, type Output, styled } from '../output.ts';
import { moment, size, span } from '../text.ts';
import { clockWarning } from './time.ts';

function usage({ totalBytes, availableBytes }: { totalBytes: number; availableBytes: number }) {
  return `${size(availableBytes)} free of ${size(totalBytes)}`;
}

function systemFields(system: Schemas['System']): Field[] {
  const { uptimeSeconds, temperatureCelsius, memory } = system;
  return [
    ['Host name', system.hostname],
    ['Pretty name', system.prettyHostname],
    ['Model', system.model],
    ['System', system.os.prettyName ?? system.os.name],
    ['Kernel', `${system.kernel ?? 'unknown'} (${system.architecture})`],
    ['Uptime', uptimeSeconds === null ? null : span(uptimeSeconds)],
    ['Load', system.loadAverage?.map((load) => load.toFixed(2)).join(' ')],
    ['Memory', memory && usage(memory)],
    ['Storage', system.storage.map((disk) => `${usage(disk)} on ${disk.path}`)],
    ['Temperature', temperatureCelsius === null ? null : `${temperatureCelsius} °C`],
  ];
}

function showSystem(out: Output, system: Schemas['System']): void {
  out.result(system, () => {
    out.fields([
      ...systemFields(system),
      ['Machine ID', system.machineId],
      ['Boot ID', system.bootId],
    ]);
  });
}

export const status = command('An overview of the board', {}, async ({ board, out }) => {
  const unavailable: Record<string, string> = {};
  // A board with a dead daemon is just the one whose status is wanted.
  const part = <Value>(name: string, read: Promise<Value>) =>
    read.catch((error: unknown) => {
      if (!isProblem(error)) throw error;
      unavailable[name] = error.message;
      return null;
    });
  const read = async () => {
    // Alone at first, so that a wrong token is one failed attempt and not six.
    const system = await board.getSystem();
    const [time, units, interfaces, changes, power] = await Promise.all([
      part('time', board.getTime()),
      part('units', board.listUnits({ state: 'failed' })),
      part('interfaces', board.listInterfaces()),
      part('changes', board.listChanges()),
      part('power', board.getPower()),
    ]);
    const openChange = changes?.items.find(({ endedAt }) => endedAt === null) ?? null;
    const lists = { failedUnits: units?.items ?? null, interfaces: interfaces?.items ?? null };
    return { system, time, ...lists, openChange, power, unavailable };
  };
  out.result(await out.progress('Reading', read()), (state) => {
    const { system, time, failedUnits, interfaces, openChange: change, power } = state;
    const warn = (text: string): Cell => styled('yellow', text);
    const links = interfaces?.filter(({ type }) => type !== 'loopback');
    const width = Math.max(0, ...(links ?? []).map(({ name }) => name.length));
    out.fields([
      ...systemFields(system),
      ['Time', time && `${moment(time.time)}, ${time.synchronized ? '' : 'not '}synchronized`],
      ['Clock', time && clockWarning(time)],
      ['Time zone', time?.timezone],
      [
        'Network',
        links?.map(({ name, carrier, addresses }) => {
          const shown = addresses.filter((address) => !address.startsWith('fe80:')).join(' ');
          const facts = [shown || (carrier && 'no address'), !carrier && 'no link'].filter(Boolean);
          return `${name.padEnd(width)}  ${facts.join(', ')}`;
        }),
      ],
      [
        'Open change',
        change &&
          warn(`${change.id} on ${change.interface}, undone in ${span(change.secondsLeft ?? 0)}`),
      ],
      [
        'Failed units',
        failedUnits?.length === 0 ? 'none' : failedUnits?.map(({ name }) => styled('red', name)),
      ],
      [
        'Shutdown',
        power?.scheduled &&
          warn(`${power.scheduled.action} in ${span(power.scheduled.secondsLeft)}`),
      ],
      [
        'Unavailable',
        Object.entries(unavailable).map(([name, why]) => styled('red', `${name}: ${why}`)),
      ],
    ]);
  });
  const missing = Object.keys(unavailable).join(', ');
  if (missing) throw new Failure('partial', `These could not be read: ${missing}.`);
});

export const systemCommands: Commands = {
  'status|show': command("The board's names and facts", {}, async ({ board, out }) => {
    showSystem(out, await board.getSystem());
  }),
  'set-hostname': command(
    'Set the host name',
    { name: argument('letters, digits, hyphens and dots') },
    async ({ board, out }, { name }) => {
      out.result(await board.updateSystem({ hostname: name }), ({ hostname }) => {
        out.fields([['Host name', hostname]]);
      });
    },
  ),
  'set-pretty-hostname': command(
    'Set the name for people',
    { name: argument('any text; "" removes it') },
    async ({ board, out }, { name }) => {
      out.result(await board.updateSystem({ prettyHostname: name }), ({ prettyHostname }) => {
        out.fields([['Pretty name', prettyHostname ?? 'none']]);
      });
    },
  ),
};

export const capabilities = command(
  'What works on this board, and why not',
  {},
  async ({ board, out }) => {
    out.result(await out.progress('Probing', board.getCapabilities()), (all) => {
      out.table(Object.entries(all.features), 'No features.', {
        FEATURE: ([name]) => name,
        STATE: ([, { usable, reason }]) =>
          usable ? styled('green', 'usable') : styled('red', reason ?? ''),
        DETAIL: ([, { detail }]) => detail ?? '',
      });
      out.note(`board-agent ${all.version}${all.simulated ? ', on a simulated board' : ''}`);
    });
  },
);

const pingAnonymously = localCommand(
  'Whether the agent answers; needs no token',
  {},
  async ({ connect, out }) => {
    const { board, place } = await connect({ anonymous: true });
    out.result(await out.progress(`Waiting for ${place}`, board.getHealth()), () => {
      out.line(`The agent answers at ${place}.`);
    });
  },
);
export const ping: Command = { ...pingAnonymously, scope: 'board' };

export const openapi = command("Print the API's OpenAPI document", {}, async ({ board, out }) => {
  out.json(await board.getOpenApi());
});
