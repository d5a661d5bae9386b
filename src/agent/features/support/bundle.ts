import { join } from 'node:path';
import * as z from 'zod';
import { within } from '../../core/async.ts';
import { escapeJson, onOneLine, printableJson } from '../../../common/characters.ts';
import { messageOf } from '../../../common/errors.ts';
import { AgentError, codeOf, hasCode } from '../../core/errors.ts';
import { readValue } from '../../core/files.ts';
import { Content, type RequestContext, type Route } from '../../core/route.ts';
import { listOf } from '../../core/validation.ts';
import { version } from '../../../common/version.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { redactText, redactValues } from '../../core/redact-text.ts';
import { redactSecrets, secretsIn } from '../../core/secrets.ts';
import { Slots } from '../../core/slots.ts';
import type { TextFile } from './archive.ts';

const READ_DEADLINE_MS = 60_000;
const MAX_DETAILS = 32;
/** A shorter one would also be found in the numbers of the JSON files. */
const SHORTEST_KNOWN_SECRET = 8;

const list = listOf(z.record(z.string(), z.unknown()));

function safeName(text: string): string {
  return text.replace(/[^\w.@-]|^\./g, '_');
}

function fileFor({ path, inBundle }: Route, params: object): string {
  if (inBundle && 'file' in inBundle) return inBundle.file;
  const given = new Map<string, unknown>(Object.entries(params));
  const filled = path.replace(/\{(\w+)\}/g, (_, name: string) => safeName(String(given.get(name))));
  return `state/${filled.slice('/v1/'.length)}.json`;
}

/** A field may hold a daemon's free text, such as a unit's description. */
function toJson(value: unknown): string {
  const replacer = (_: string, inner: unknown): unknown =>
    typeof inner === 'string' ? redactText(inner) : inner;
  return `${escapeJson(JSON.stringify(value, replacer, 2))}\n`;
}

function redactedFailure(error: unknown) {
  const code = codeOf(error);
  return { code, detail: redactText(messageOf(error)) };
}

/** One bundle's files. What cannot be read is recorded in its place, and in the manifest. */
class BundleFiles {
  private readonly failures: Record<string, ReturnType<typeof redactedFailure>> = {};

  constructor(
    private readonly context: FeatureContext,
    private readonly request: RequestContext,
  ) {}

  async *files(): AsyncGenerator<TextFile> {
    const { unknownKeys, ...settings } = this.context.settings;
    const schema = this.context.settingsSchema;
    const redacted = redactSecrets(schema, settings, 'output') as object;
    yield ['settings.json', toJson({ ...redacted, unknownKeys })];
    // These are known, so they are found even without a label.
    const secrets = secretsIn(schema, settings, 'output').filter(
      (one) => one.length >= SHORTEST_KNOWN_SECRET,
    );
    const names = ['settings.json'];
    for await (const [name, content] of this.stateAndLogs()) {
      names.push(name);
      yield [name, redactValues(content, secrets)];
    }
    const createdAt = new Date().toISOString();
    const manifest = { version: 1, agentVersion: version, createdAt, files: names };
    yield ['manifest.json', `${printableJson({ ...manifest, failures: this.failures }, 2)}\n`];
  }

  private async *stateAndLogs(): AsyncGenerator<TextFile> {
    const { features } = this.context;
    // One by one: on an overloaded board, reads side by side would all miss their deadlines.
    for (const route of features.routes()) {
      const { method, params, produces, inBundle } = route;
      if (method === 'GET' && !params && !produces && inBundle !== false)
        yield* this.replyOf(route);
    }
    for (const { feature } of features.all) {
      for (const [name, read] of Object.entries(feature?.supportFiles ?? {})) {
        const explain = (error: unknown): string =>
          `-- ${onOneLine((this.failures[name] = redactedFailure(error)).detail)} --\n`;
        yield [name, await read(this.request).catch(explain)];
      }
    }
  }

  /** Returns whether the route answered in time. */
  private async *replyOf(route: Route, params: object = {}): AsyncGenerator<TextFile, boolean> {
    const { path } = route;
    const name = fileFor(route, params);
    let body: unknown;
    try {
      const reading = route.run({ params, query: {}, body: undefined }, this.request);
      body = (await within(READ_DEADLINE_MS, reading))?.body;
      if (body === undefined) throw new AgentError('timeout', `${path} did not answer in time.`);
    } catch (error) {
      yield [name, toJson({ error: (this.failures[name] = redactedFailure(error)) })];
      return !hasCode(error, 'timeout');
    }
    yield [name, toJson(redactSecrets(route.response, body, 'output'))];
    for (const detail of this.context.features.routes()) {
      const { inBundle } = detail;
      if (!inBundle || !('list' in inBundle) || inBundle.list !== path) continue;
      const wanted = list.parse(body).items.map(inBundle.params);
      for (const given of wanted.filter((one) => one !== false).slice(0, MAX_DETAILS)) {
        if (!(yield* this.replyOf(detail, given))) break;
      }
    }
    return true;
  }
}

export class SupportBundle {
  private readonly slots = new Slots(
    1,
    'A support bundle is being made. Try again when it is done.',
  );

  constructor(private readonly context: FeatureContext) {}

  async create(request: RequestContext): Promise<Content> {
    let made = (): void => undefined;
    // Not until it has been delivered, which through a slow uplink takes minutes.
    const isMade = new Promise<void>((resolve) => (made = resolve));
    this.slots.holdUntil(Promise.race([isMade, request.replied]));
    const { archive } = await import('./archive.ts');
    const host = await readValue(join(this.context.platform.root, '/proc/sys/kernel/hostname'));
    const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
    const name = `support-${safeName(host ?? 'board')}-${time}`;
    const files = new BundleFiles(this.context, request).files();
    return new Content(async function* () {
      yield* archive(name, files);
      made();
    }, `${name}.tar.gz`);
  }
}
