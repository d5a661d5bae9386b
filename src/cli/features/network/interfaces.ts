import { type Input, type Schemas } from '../../../client/index.ts';
import { type Change, isOpen } from '../../../common/features/network/change.ts';
import { command, type Commands } from '../../command.ts';
import type { Context } from '../../context.ts';
import { Failure } from '../../failure.ts';
import { type Cell, type Field, type Output, type Style, styled } from '../../output.ts';
import { argument, flag, fromList, optional, type Values } from '../../parameters.ts';
import { formatSpan, formatTime } from '../../text.ts';
import { addressOptions, configRequest } from './config-request.ts';
import { runTrial, trialOptions } from './trial.ts';

type Interface = Schemas['NetworkInterface'];

const styleByState: Record<Change['state'], Style | undefined> = {
  applying: 'yellow',
  pending: 'yellow',
  confirmed: 'green',
  'rolled-back': undefined,
  failed: 'red',
};

const interfaceName = argument('such as eth0', {
  complete: fromList('name', (board) => board.listInterfaces()),
});
const changeIds = fromList('id', (board) => board.listChanges());
const changeId = (help: string) => optional(argument(help, { complete: changeIds }));
const changeOptions = { dryRun: flag('show what would change, and stop'), ...trialOptions };

function linkOf({ carrier }: Interface): Cell {
  return carrier ? styled('green', 'up') : 'down';
}

function configFields(config: Schemas['InterfaceConfig'] | null): Field[] {
  const family = (name: 'ipv4' | 'ipv6'): string | null => {
    if (!config) return null;
    const { method, addresses, gateway, routeMetric } = config[name];
    const metric = routeMetric === null ? null : `metric ${routeMetric}`;
    return [method, ...addresses, gateway && `via ${gateway}`, metric].filter(Boolean).join(' ');
  };
  return [
    ['IPv4 setting', family('ipv4')],
    ['IPv6 setting', family('ipv6')],
    ['DNS setting', config?.dns],
  ];
}

function showChange(out: Output, change: Change): void {
  out.resultFields(change, () => [
    ['Change', change.id],
    ['State', styled(styleByState[change.state], change.state)],
    ['Undone in', change.secondsLeft === null ? null : formatSpan(change.secondsLeft)],
    ['Reason', change.reason],
    ['Interface', change.interface],
    ['Kind', change.kind],
    ['Network', change.ssid],
    ...configFields(change.config),
    ['Begun', formatTime(change.createdAt)],
    ['Ended', change.endedAt && formatTime(change.endedAt)],
  ]);
}

function describePreview(
  { changes, warnings }: Schemas['NetworkPreview'],
  isDryRun: boolean,
): Cell[] {
  const shown = (value: unknown): string => [value ?? []].flat().map(String).join(' ') || 'none';
  const width = Math.max(0, ...changes.map(({ field }) => field.length));
  return [
    ...changes.map(
      ({ field, from, to }) => `  ${field.padEnd(width)}  ${shown(from)} -> ${shown(to)}`,
    ),
    ...(changes.length === 0 ? ['The settings would be the same as now.'] : []),
    ...warnings
      .filter(({ code }) => isDryRun || code !== 'request_interface')
      .map(({ detail }) => styled('yellow', detail)),
  ];
}

async function change(
  context: Context,
  id: 'configureInterface' | 'resetInterface',
  request: Input<'configureInterface'>,
  options: Values<typeof changeOptions>,
): Promise<void> {
  const { board, out } = context;
  const { name } = request;
  const preview = (await board[id]({ ...request, dryRun: true })) as Schemas['NetworkPreview'];
  const lines = describePreview(preview, options.dryRun);
  if (options.dryRun) {
    out.resultText(preview, lines);
    return;
  }
  for (const line of lines) out.note(line);
  await runTrial(context, {
    name,
    question: `Change ${name}?`,
    preview,
    options,
    begin: async (window) => (await board[id]({ ...request, ...window })) as Change,
  });
}

function closingCommand(id: 'confirmChange' | 'rollBackChange', summary: string) {
  return command(
    summary,
    { id: changeId('the open change unless given') },
    async ({ board, out }, values) => {
      const open = values.id ?? (await board.listChanges()).items.find(isOpen)?.id;
      if (open === undefined) {
        throw new Failure(
          'not_found',
          'No change is open. "boardctl network changes" tells how the last ended.',
        );
      }
      showChange(out, await out.progress('Waiting for the board', board[id]({ id: open })));
    },
  );
}

export const networkCommands: Commands = {
  list: command('List the interfaces', {}, async ({ board, out }) => {
    out.resultTable(await board.listInterfaces(), 'No interfaces.', {
      NAME: (one) => one.name,
      TYPE: (one) => one.type,
      LINK: linkOf,
      MANAGER: (one) => one.backend,
      IPV4: (one) => one.config?.ipv4.method ?? null,
      ADDRESSES: (one) => one.addresses.join(' ') || null,
    });
  }),
  'status|show': command(
    'Inspect an interface',
    { interface: interfaceName },
    async ({ board, out }, values) => {
      out.resultFields(await board.getInterface({ name: values.interface }), (one) => [
        ['Interface', `${one.name} (${one.type})`],
        ['Link', linkOf(one)],
        ['MAC', one.mac],
        ['MTU', one.mtu],
        ['Addresses', one.addresses],
        ['Gateway', [one.gateway, one.ipv6Gateway].filter((gateway) => gateway !== null)],
        ['DNS', one.dns],
        ['Search', one.searchDomains],
        ['Manager', one.backend ?? 'none'],
        ['Settings from', one.configSource && `the ${one.configSource}`],
        ...configFields(one.config),
        ['Locked', one.notConfigurableReason],
      ]);
    },
  ),
  set: command(
    'Change address settings, find the board again and confirm',
    {
      interface: interfaceName,
      ...addressOptions,
      dropRoutes: flag('go ahead though static routes would be lost'),
      ...changeOptions,
    },
    async (context, values) => {
      const current = await context.board.getInterface({ name: values.interface });
      // An older agent refuses the field, so it is sent only if it is asked for.
      const request = {
        ...configRequest(current, values),
        dropRoutes: values.dropRoutes || undefined,
      };
      await change(context, 'configureInterface', request, values);
    },
  ),
  reset: command(
    "Return to the image's own settings",
    { interface: interfaceName, ...changeOptions },
    (context, values) => change(context, 'resetInterface', { name: values.interface }, values),
  ),
  changes: command(
    'List the recent changes, or inspect one',
    { id: changeId('one change') },
    async ({ board, out }, { id }) => {
      if (id !== undefined) {
        showChange(out, await board.getChange({ id }));
        return;
      }
      out.resultTable(await board.listChanges(), 'No changes yet.', {
        ID: (one) => one.id,
        BEGUN: (one) => formatTime(one.createdAt),
        ON: (one) => one.interface,
        KIND: (one) => one.kind,
        STATE: (one) => styled(styleByState[one.state], one.state),
        NOTE: (one) =>
          one.reason ?? (one.secondsLeft === null ? '' : `${formatSpan(one.secondsLeft)} left`),
      });
    },
  ),
  confirm: closingCommand('confirmChange', 'Keep a change for good'),
  rollback: closingCommand('rollBackChange', 'Undo a change now'),
};
