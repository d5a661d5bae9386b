import { join } from 'node:path';
import * as z from 'zod';
import { within } from '../../core/async.ts';
import { onOneLine, printableJson } from '../../../common/characters.ts';
import { messageOf } from '../../../common/errors.ts';
import { AgentError, codeOf, hasCode } from '../../core/errors.ts';
import { readValue } from '../../core/files.ts';
import type { Platform } from '../../core/platform.ts';
import { Content, type RequestContext } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import { version } from '../../../common/version.ts';
import { toLine } from '../logs/entries.ts';
import type { Journal } from '../logs/journal.ts';
import type { PageQuery } from '../logs/schemas.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { redactJson, redactText, WITHHELD } from '../../core/secrets.ts';
import { Slots } from '../../core/slots.ts';
import type { StateReader } from '../../core/state-reader.ts';
import type { TextFile } from './archive.ts';

const READ_DEADLINE_MS = 60_000;
const MAX_DETAILS = 32;
const SHORTEST_KNOWN_SECRET = 8;

const logs: Record<string, Partial<PageQuery> & { limit: number }> = {
  'this-boot': { boot: 0, limit: 3000 },
  'previous-boot': { boot: -1, limit: 500 },
  warnings: { priority: 4, limit: 500 },
  kernel: { boot: 0, identifier: 'kernel', limit: 1000 },
  'board-agent': {
    unit: ['board-agent.service', 'board-agent-helper.service', 'board-agent-undo.service'],
    limit: 500,
  },
};

type Item = Record<string, unknown>;
const list = listOf(z.record(z.string(), z.unknown()));
const ofWifi = ({ name, type }: Item) => type === 'wifi' && { name };

/** Routes that are read for some items of a list, with the parameters that an item gives. */
const details: Record<string, Record<string, (item: Item) => Item | false>> = {
  '/v1/units': {
    '/v1/units/{name}': ({ name, manageable, activeState }) =>
      (manageable === true || activeState === 'failed') && { name },
  },
  '/v1/bluetooth/adapters': {
    '/v1/bluetooth/adapters/{adapter}/devices': ({ id }) => ({ adapter: id }),
  },
  '/v1/network/interfaces': {
    '/v1/network/interfaces/{name}/wifi': ofWifi,
    '/v1/network/interfaces/{name}/wifi/networks': ofWifi,
  },
};

interface Parts {
  platform: Platform;
  settings: object;
  state: StateReader;
  journal: Journal;
  metrics: Metrics;
}

function safeName(text: string): string {
  return text.replace(/[^\w.@-]|^\./g, '_');
}

function fileFor(path: string, params: Item = {}): string {
  const filled = path.replace(/\{(\w+)\}/g, (_, name: string) => safeName(String(params[name])));
  return `${path === '/v1/doctor' ? '' : 'state/'}${filled.slice('/v1/'.length)}.json`;
}

function redactedFailure(error: unknown) {
  const code = codeOf(error);
  return { code, detail: redactText(messageOf(error)) };
}

/** One bundle's files. What cannot be read is recorded in its place, and in the manifest. */
class Collection {
  private readonly failures: Record<string, ReturnType<typeof redactedFailure>> = {};

  constructor(
    private readonly parts: Parts,
    private readonly request: RequestContext,
  ) {}

  async *files(): AsyncGenerator<TextFile> {
    const secrets: string[] = [];
    yield ['settings.json', redactJson(this.parts.settings, (secret) => secrets.push(secret))];
    // These are known, so they are found even without a label. A key's path is no secret.
    const known = secrets.filter(
      (one) => one.length >= SHORTEST_KNOWN_SECRET && !one.startsWith('/'),
    );
    const names = ['settings.json'];
    for await (const [name, content] of this.gathered()) {
      names.push(name);
      yield [name, known.reduce((text, secret) => text.replaceAll(secret, WITHHELD), content)];
    }
    const createdAt = new Date().toISOString();
    const manifest = { version: 1, agentVersion: version, createdAt, files: names };
    yield ['manifest.json', `${printableJson({ ...manifest, failures: this.failures }, 2)}\n`];
  }

  private async *gathered(): AsyncGenerator<TextFile> {
    const { state, metrics } = this.parts;
    // One by one: on an overloaded board, reads side by side would all miss their deadlines.
    for (const path of state.plainPaths()) if (path !== '/v1/journal') yield* this.stateAt(path);
    yield ['metrics.txt', await metrics.scrape(this.request)];
    for (const [name, query] of Object.entries(logs)) yield await this.log(name, query);
  }

  /** Returns whether the route answered in time. */
  private async *stateAt(path: string, params?: Item): AsyncGenerator<TextFile, boolean> {
    const name = fileFor(path, params);
    let body: unknown;
    try {
      body = await within(READ_DEADLINE_MS, this.parts.state.read(path, this.request, params));
      if (body === undefined) throw new AgentError('timeout', `${path} did not answer in time.`);
    } catch (error) {
      yield [name, redactJson({ error: (this.failures[name] = redactedFailure(error)) })];
      return !hasCode(error, 'timeout');
    }
    yield [name, redactJson(body)];
    for (const [detail, paramsOf] of Object.entries(details[path] ?? {})) {
      const wanted = list.parse(body).items.map(paramsOf);
      for (const given of wanted.filter((one) => one !== false).slice(0, MAX_DETAILS)) {
        if (!(yield* this.stateAt(detail, given))) break;
      }
    }
    return true;
  }

  private async log(title: string, query: (typeof logs)[string]): Promise<TextFile> {
    const name = `logs/${title}.log`;
    try {
      const newest = { direction: 'backward', ...query } as const;
      const { items, nextCursor } = await this.parts.journal.page(newest, this.request.replied);
      const cut = nextCursor === null ? '' : '-- Earlier entries are left out. --\n';
      return [name, cut + items.reverse().map(toLine).join('')];
    } catch (error) {
      return [name, `-- ${onOneLine((this.failures[name] = redactedFailure(error)).detail)} --\n`];
    }
  }
}

export class SupportBundle {
  private readonly slots = new Slots(
    1,
    'A support bundle is being made. Try again when it is done.',
  );

  constructor(private readonly parts: Parts) {}

  async create(request: RequestContext): Promise<Content> {
    let made = (): void => undefined;
    // Not until it has been delivered, which through a slow uplink takes minutes.
    const isMade = new Promise<void>((resolve) => (made = resolve));
    this.slots.holdUntil(Promise.race([isMade, request.replied]));
    const { archive } = await import('./archive.ts');
    const host = await readValue(join(this.parts.platform.root, '/proc/sys/kernel/hostname'));
    const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
    const name = `support-${safeName(host ?? 'board')}-${time}`;
    const files = new Collection(this.parts, request).files();
    return new Content(async function* () {
      yield* archive(name, files);
      made();
    }, `${name}.tar.gz`);
  }
}
