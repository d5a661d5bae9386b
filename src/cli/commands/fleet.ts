import { once } from 'node:events';
import type { BoardStatus } from '../../common/mqtt/protocol.ts';
import { matchesGlob } from '../../common/text.ts';
import { command, type Commands, fleetCommand, localCommand } from '../command.ts';
import { Failure } from '../failure.ts';
import { findBroker, readFleet } from '../fleet/broker-access.ts';
import { fleetNames, parseName } from '../fleet/options.ts';
import { Session } from '../fleet/session.ts';
import { exactNames, parseObject, select } from '../fleet/statuses.ts';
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
  const items = await session.use(() => Promise.resolve(select(session.statuses, target)));
  out.result({ items }, () => {
    out.table(items, 'No boards.', {
      NAME: (one) => one.name,
      STATE: ({ online, reason }) =>
        online
          ? styled('green', 'online')
          : styled('red', `offline${reason ? ` (${reason})` : ''}`),
      HEALTH: healthOf,
      VERSION: (one) => one.version,
      'HOST NAME': (one) => one.hostname,
      TAGS: (one) => one.tags.join(',') || null,
      ADDRESSES: (one) => one.addresses.join(' ') || null,
    });
  });
});

const events = fleetCommand('Print the events that the boards publish', {}, async (context) => {
  const { out, target, signal, host } = context;
  const patterns = target.board.flat();
  const isSelected = (board: string): boolean => {
    const status = session.statuses.get(board);
    const isNamed = patterns.length === 0 || patterns.some((one) => matchesGlob(board, one));
    if (!status || !isNamed) return false;
    return select(new Map([[board, status]]), { ...target, board: [] }).length > 0;
  };
  const session: Session = new Session(context, await findBroker(context), {
    boards: exactNames(target),
    onEvent(board, { payload, retained }) {
      const event = parseObject(payload);
      if (!event || retained || !isSelected(board)) return;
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

const link = command(
  "The state of a board's own link to its broker",
  {},
  async ({ board, out }) => {
    out.result(await board.getFleetLink(), (one) => {
      const { state, connectedSeconds, retryInSeconds } = one;
      out.fields([
        ['State', styled(state === 'connected' ? 'green' : 'yellow', state)],
        ['For', connectedSeconds === null ? null : formatSpan(connectedSeconds)],
        ['Next try in', retryInSeconds === null ? null : formatSpan(retryInSeconds)],
        ['Broker', one.broker],
        ['Name', one.name],
        ['Last error', one.lastError],
        ['Clock', one.datesOverlooked ? "disagrees with the broker's certificate" : null],
        [
          'Events',
          state === 'off' ? null : `${one.queuedEvents} queued, ${one.droppedEvents} dropped`,
        ],
        ['Unknown events', one.unknownEvents],
      ]);
    });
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
    if ((await store.fleets.names()).includes(name)) {
      await questions.agree(`Replace the saved fleet ${name}?`);
    }
    const access = await findBroker(context);
    const session = new Session(context, access, { boards: null });
    const boards = await session.use(() => Promise.resolve(session.statuses.size));
    const { fleet, caller } = access;
    await store.fleets.write(name, noPassword ? { ...fleet, password: undefined } : fleet);
    out.result({ name, broker: fleet.broker, caller, boards }, () => {
      out.line(`Saved ${name}, where you are ${caller}. Try: boardctl -F ${name} fleet list`);
    });
  },
);

export const fleetCommands: Commands = {
  list,
  events,
  link,
  add,
  saved: localCommand('List the saved fleets', {}, async ({ store, out }) => {
    const items = await Promise.all(
      (await store.fleets.names()).map(async (name) => {
        const { password, ...fleet } = await readFleet(store, name);
        return { name, hasPassword: password !== undefined, ...fleet };
      }),
    );
    out.result({ items }, () => {
      out.table(items, 'No fleets. Save one with "boardctl fleet add NAME --broker ADDRESS".', {
        NAME: (one) => one.name,
        BROKER: (one) => one.broker,
        PREFIX: (one) => one.topicPrefix,
        AS: (one) => one.username ?? one.certFile ?? null,
      });
    });
  }),
  'remove|delete': localCommand(
    'Delete a saved fleet; the boards are not touched',
    { name: argument('the saved fleet', { complete: fleetNames }) },
    async ({ store, out, questions }, { name }) => {
      // A damaged one can be removed too.
      if (!(await store.fleets.names()).includes(name)) await readFleet(store, name);
      await questions.agree(`Delete the saved fleet ${name}, with its copy of the password?`);
      await store.fleets.remove(name);
      out.result(null, () => {
        out.line(`Removed ${name}.`);
      });
    },
  ),
};
