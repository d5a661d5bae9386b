import { once } from 'node:events';
import type { BoardStatus } from '../../common/mqtt/protocol.ts';
import { command, type Commands, fleetCommand, localCommand } from '../command.ts';
import { Failure } from '../failure.ts';
import { findBroker } from '../fleet/broker-access.ts';
import { fleetNames, parseName } from '../fleet/options.ts';
import { Session } from '../fleet/session.ts';
import { exactNames, isSelected, parseObject, select } from '../fleet/statuses.ts';
import { type Cell, styled } from '../output.ts';
import { argument, flag } from '../parameters.ts';
import { formatSpan } from '../text.ts';

const MAX_UNREAD_BYTES = 4 * 1024 * 1024;

function healthOf({ health }: BoardStatus): Cell {
  if (!health) return null;
  if (health.ok) return styled('green', 'ok');
  const failed = health.failedUnits?.length;
  const problems = [failed && `${failed} failed`, health.storageLow && 'low storage'];
  return styled('yellow', problems.filter(Boolean).join(', ') || 'unknown');
}

const list = fleetCommand('List the boards, online or not', {}, async (context) => {
  const { out, target } = context;
  const session = new Session(context, await findBroker(context), { boards: exactNames(target) });
  const items = await session.use(() => select(session.statuses, target));
  out.resultTable({ items }, 'No boards.', {
    NAME: (one) => one.name,
    STATE: ({ online, reason }) =>
      online ? styled('green', 'online') : styled('red', `offline${reason ? ` (${reason})` : ''}`),
    HEALTH: healthOf,
    VERSION: (one) => one.version,
    'HOST NAME': (one) => one.hostname,
    TAGS: (one) => one.tags.join(',') || null,
    ADDRESSES: (one) => one.addresses.join(' ') || null,
  });
});

const events = fleetCommand('Print the events that the boards publish', {}, async (context) => {
  const { out, target, signal, host } = context;
  const session: Session = new Session(context, await findBroker(context), {
    boards: exactNames(target),
    onEvent(board, { payload, retained }) {
      const event = parseObject(payload);
      const status = session.statuses.get(board);
      if (!event || retained || !status || !isSelected(status, target)) return;
      if (host.stdout.writableLength > MAX_UNREAD_BYTES) {
        host.stop.abort(new Failure('failed', 'The output is not being read as fast as it comes.'));
      }
      const { id, type, data, dropped } = event;
      if (out.options.json) out.jsonLine({ board, id, type, data, dropped });
      else {
        if (typeof dropped === 'number' && dropped > 0)
          out.note(`${board}: ${dropped} events were dropped.`);
        const name = typeof type === 'string' ? type : '?';
        out.line(styled('bold', `${board}: ${name} `), JSON.stringify(data ?? null));
      }
    },
  });
  await session.use(async () => {
    select(session.statuses, target);
    out.note('Listening; Ctrl-C stops.');
    if (!signal.aborted) await once(signal, 'abort');
    signal.throwIfAborted();
  });
});

const showLink = command(
  "The state of a board's own link to its broker",
  {},
  async ({ board, out }) => {
    const link = await board.getFleetLink();
    const { state, connectedSeconds, retryInSeconds, queuedEvents, droppedEvents } = link;
    out.resultFields(link, () => [
      ['State', styled(state === 'connected' ? 'green' : 'yellow', state)],
      ['For', connectedSeconds === null ? null : formatSpan(connectedSeconds)],
      ['Next try in', retryInSeconds === null ? null : formatSpan(retryInSeconds)],
      ['Broker', link.broker],
      ['Name', link.name],
      ['Last error', link.lastError],
      ['Clock', link.datesOverlooked ? "disagrees with the broker's certificate" : null],
      ['Events', state === 'off' ? null : `${queuedEvents} queued, ${droppedEvents} dropped`],
      ['Unknown events', link.unknownEvents],
    ]);
  },
);

const add = fleetCommand(
  'Save the broker at --broker, with your certificate or password',
  {
    name: argument('what to call it', { parse: parseName }),
    noPassword: flag('use the password to sign in, but do not save it'),
  },
  async (context, { name, noPassword }) => {
    const { target, store, out, questions } = context;
    if (target.broker === undefined) throw new Failure('usage', 'Name the broker with --broker.');
    if (await store.fleets.has(name)) {
      await questions.agree(`Replace the saved fleet ${name}?`);
    }
    const access = await findBroker(context);
    const session = new Session(context, access, { boards: null });
    const boards = await session.use(() => session.statuses.size);
    const { fleet, caller } = access;
    await store.fleets.write(name, noPassword ? { ...fleet, password: undefined } : fleet);
    out.resultText(
      { name, broker: fleet.broker, caller, boards },
      `Saved ${name}, where you are ${caller}. Try: boardctl -F ${name} fleet list`,
    );
  },
);

export const fleetCommands: Commands = {
  list,
  events,
  link: showLink,
  add,
  saved: localCommand('List the saved fleets', {}, async ({ store, out }) => {
    const items = await Promise.all(
      (await store.fleets.names()).map(async (name) => {
        const { password, ...fleet } = await store.fleets.require(name);
        return { name, hasPassword: password !== undefined, ...fleet };
      }),
    );
    const none = 'No fleets. Save one with "boardctl fleet add NAME --broker ADDRESS".';
    out.resultTable({ items }, none, {
      NAME: (one) => one.name,
      BROKER: (one) => one.broker,
      PREFIX: (one) => one.topicPrefix,
      AS: (one) => one.username ?? one.certFile ?? null,
    });
  }),
  'remove|delete': localCommand(
    'Delete a saved fleet; the boards are not touched',
    { name: argument('the saved fleet', { complete: fleetNames }) },
    async ({ store, out, questions }, { name }) => {
      // A damaged one can be removed too.
      if (!(await store.fleets.has(name))) await store.fleets.require(name);
      await questions.agree(`Delete the saved fleet ${name}, with its copy of the password?`);
      await store.fleets.remove(name);
      out.resultText(null, `Removed ${name}.`);
    },
  ),
};
