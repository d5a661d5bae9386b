import type { Schemas } from '../../../client/index.ts';
import { command, type Commands } from '../../command.ts';
import type { Feature } from '../../feature.ts';
import type { Field } from '../../output.ts';
import { argument } from '../../parameters.ts';
import { formatSize, formatSpan } from '../../text.ts';

function usage({ totalBytes, availableBytes }: { totalBytes: number; availableBytes: number }) {
  return `${formatSize(availableBytes)} free of ${formatSize(totalBytes)}`;
}

function systemFields(system: Schemas['System']): Field[] {
  const { uptimeSeconds, temperatureCelsius, memory } = system;
  return [
    ['Host name', system.hostname],
    ['Pretty name', system.prettyHostname],
    ['Model', system.model],
    ['System', system.os.prettyName ?? system.os.name],
    ['Kernel', `${system.kernel ?? 'unknown'} (${system.architecture})`],
    ['Uptime', uptimeSeconds === null ? null : formatSpan(uptimeSeconds)],
    ['Load', system.loadAverage?.map((load) => load.toFixed(2)).join(' ')],
    ['Memory', memory && usage(memory)],
    ['Storage', system.storage.map((disk) => `${usage(disk)} on ${disk.path}`)],
    ['Temperature', temperatureCelsius === null ? null : `${temperatureCelsius} °C`],
  ];
}

const systemCommands: Commands = {
  'status|show': command("The board's names and facts", {}, async ({ board, out }) => {
    out.resultFields(await board.getSystem(), (system) => [
      ...systemFields(system),
      ['Machine ID', system.machineId],
      ['Boot ID', system.bootId],
    ]);
  }),
  'set-hostname': command(
    'Set the host name',
    { name: argument('letters, digits, hyphens and dots') },
    async ({ board, out }, { name }) => {
      const system = await board.updateSystem({ hostname: name });
      out.resultFields(system, ({ hostname }) => [['Host name', hostname]]);
    },
  ),
  'set-pretty-hostname': command(
    'Set the name for people',
    { name: argument('any text; "" removes it') },
    async ({ board, out }, { name }) => {
      const system = await board.updateSystem({ prettyHostname: name });
      out.resultFields(system, ({ prettyHostname }) => [['Pretty name', prettyHostname ?? 'none']]);
    },
  ),
};

export const system: Feature = {
  order: 80,
  commands: { system: { summary: 'The host name and hardware facts', commands: systemCommands } },
  async status(board) {
    const facts = await board.getSystem();
    return { json: { system: facts }, fields: systemFields(facts) };
  },
};
