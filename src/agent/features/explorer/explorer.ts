import { BusError } from '../../bus/errors.ts';
import type { Variant } from '../../bus/values.ts';
import { ReadOnlyConnection } from './read-only-connection.ts';
import { AgentError, hasCode } from '../../core/errors.ts';
import { compareNames } from '../../../common/text.ts';
import { redactText } from '../../core/redact-text.ts';
import { Queue } from '../../core/queue.ts';
import { readIntrospection } from './introspection.ts';
import type { BusInterface, BusName, BusObject, Property, Tree } from './schemas.ts';
import { isSecretProperty, redactProperty } from './redaction.ts';

const MAX_REQUESTS = 4;
const LISTING_BUDGET_MS = 10_000;
const OBJECT_BUDGET_MS = 45_000;
const MAX_NAMES = 2000;
const MAX_OBJECTS = 2000;
const MAX_ERROR_LENGTH = 500;

/** A peer's own words may quote anything. */
function causeOf(error: unknown): string {
  if (!(error instanceof AgentError)) throw error;
  return redactText(error.message).slice(0, MAX_ERROR_LENGTH);
}

async function assertRunning(connection: ReadOnlyConnection, name: string): Promise<void> {
  if ((await connection.ownerOf(name)) !== null) return;
  if (!(await connection.names('ListActivatableNames')).includes(name)) {
    throw new AgentError('not_found', `Nobody on the bus has the name ${name}.`);
  }
  const detail = `${name} is not running. It starts on demand, which the explorer never asks for.`;
  throw new AgentError('service_unavailable', detail);
}

/** One unreadable property fails a whole GetAll, so what that did not give is asked for singly. */
async function readValues(
  connection: ReadOnlyConnection,
  { name: peer, path }: { name: string; path: string },
  { name, properties }: BusInterface,
): Promise<Property[]> {
  const values = new Map<string, Variant>();
  const errors = new Map<string, string>();
  let fatalError: string | null = null;
  const attempt = async (read: () => Promise<Record<string, Variant>>): Promise<string | null> => {
    if (connection.elapsedMs > OBJECT_BUDGET_MS)
      fatalError ??= 'There was no time left to read it.';
    if (fatalError !== null) return fatalError;
    try {
      for (const [key, value] of Object.entries(await read())) values.set(key, value);
      return null;
    } catch (error) {
      const refused = error instanceof BusError && error.code !== 'agent_not_authorized';
      if (!refused) fatalError = causeOf(error);
      return causeOf(error);
    }
  };
  const isSecret = (one: Property): boolean => isSecretProperty(name, one.name, one.signature);
  const wanted = properties.filter((one) => one.access !== 'write' && !isSecret(one));
  if (wanted.length > 0) await attempt(() => connection.getAll(peer, path, name));
  for (const { name: key } of wanted.filter((one) => !values.has(one.name))) {
    const error = await attempt(async () => ({
      [key]: await connection.get(peer, path, name, key),
    }));
    if (error !== null) errors.set(key, error);
  }
  return properties.map((one) => {
    if (isSecret(one)) return { ...one, withheld: true };
    if (values.has(one.name)) return { ...one, ...redactProperty(name, one.name, values) };
    return { ...one, error: errors.get(one.name) ?? null };
  });
}

export class Explorer {
  private readonly requests = new Queue({
    concurrency: MAX_REQUESTS,
    maxWaiting: 0,
    refusal: `${MAX_REQUESTS} looks at the bus are under way. Try again shortly.`,
  });

  constructor(private readonly busAddress: string) {}

  names(): Promise<BusName[]> {
    return this.withConnection(async (connection) => {
      const running = await connection.names('ListNames');
      const startable = await connection.names('ListActivatableNames');
      const all = [...new Set([...running, ...startable])]
        .filter((name) => name !== connection.uniqueName)
        .sort(
          (a, b) => Number(a.startsWith(':')) - Number(b.startsWith(':')) || compareNames(a, b),
        );
      const names: BusName[] = [];
      for (const name of all.slice(0, MAX_NAMES)) {
        const isRunning = running.includes(name);
        const [owner = null, pid = null, uid = null] =
          isRunning && connection.elapsedMs < LISTING_BUDGET_MS
            ? await Promise.all([
                connection.ownerOf(name),
                connection.idOf(name, 'ProcessID'),
                connection.idOf(name, 'User'),
              ])
            : [];
        const activatable = startable.includes(name);
        names.push({ name, running: isRunning, activatable, owner, pid, uid });
      }
      return names;
    });
  }

  /** Level by level, so that a limit cuts off the leaves and not a whole branch. */
  tree(name: string, root: string, depth = Infinity): Promise<Tree> {
    return this.withConnection(async (connection) => {
      await assertRunning(connection, name);
      const found = new Map([[root, 0]]);
      const tree: Tree = { items: [], truncated: false };
      let stopped = false;
      for (const [path, level] of found) {
        const item: Tree['items'][number] = { path, interfaces: null, error: null };
        tree.items.push(item);
        if (level >= depth) continue;
        stopped ||= connection.elapsedMs > LISTING_BUDGET_MS;
        tree.truncated ||= stopped;
        if (stopped) continue;
        try {
          const xml = await connection.introspect(name, path);
          const { children, interfaces } = readIntrospection(xml, path, false);
          item.interfaces = interfaces.map((one) => one.name);
          const kept = children.slice(0, MAX_OBJECTS - found.size);
          for (const child of kept) found.set(child, level + 1);
          tree.truncated ||= kept.length < children.length;
        } catch (error) {
          if (path === root) throw error;
          item.error = causeOf(error);
          stopped =
            connection.wasReplyTooLarge() || hasCode(error, 'timeout', 'service_unavailable');
        }
      }
      tree.items.sort((a, b) => compareNames(a.path, b.path));
      return tree;
    });
  }

  object(name: string, path: string): Promise<BusObject> {
    return this.withConnection(async (connection) => {
      await assertRunning(connection, name);
      const xml = await connection.introspect(name, path);
      const { children, interfaces } = readIntrospection(xml, path, true);
      if (children.length + interfaces.length === 0) {
        throw new AgentError('not_found', `${name} has no object ${path}.`);
      }
      for (const one of interfaces)
        one.properties = await readValues(connection, { name, path }, one);
      return { name, path, children, interfaces };
    });
  }

  private async withConnection<Result>(
    use: (connection: ReadOnlyConnection) => Promise<Result>,
  ): Promise<Result> {
    try {
      return await this.requests.add(() => ReadOnlyConnection.using(this.busAddress, use)).result;
    } catch (error) {
      throw error instanceof BusError ? new AgentError(error.code, causeOf(error)) : error;
    }
  }
}
