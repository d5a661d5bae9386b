import type { BoardStatus } from '../../common/mqtt/protocol.ts';
import { compareNames, matchesGlob } from '../../common/text.ts';
import { Failure } from '../failure.ts';
import type { FleetOptions } from './options.ts';

const MAX_TEXT_LENGTH = 256;
const MAX_LIST_LENGTH = 32;

export function parseObject(payload: Buffer): Record<string, unknown> | null {
  try {
    const value: unknown = JSON.parse(payload.toString());
    // Throws for what is nested too deeply to be printed.
    JSON.stringify(value, (_, inner: unknown) => inner);
    return fieldsOf(value);
  } catch {
    return null;
  }
}

function fieldsOf(value: unknown): Record<string, unknown> | null {
  return typeof value === 'object' ? (value as Record<string, unknown> | null) : null;
}

function textOf(value: unknown): string | null {
  return typeof value === 'string' ? value.slice(0, MAX_TEXT_LENGTH) : null;
}

function textsOf(value: unknown): string[] {
  const list: unknown[] = Array.isArray(value) ? value : [];
  return list.slice(0, MAX_LIST_LENGTH).flatMap((one) => textOf(one) ?? []);
}

/** Whatever a board has published, it can spoil only its own line. Its name is the topic's. */
export function parseStatus(name: string, payload: Buffer): BoardStatus {
  const status = parseObject(payload) ?? { reason: 'unreadable status' };
  const health = fieldsOf(status.health);
  return {
    name,
    online: status.online === true,
    reason: textOf(status.reason),
    tags: textsOf(status.tags),
    version: textOf(status.version),
    hostname: textOf(status.hostname),
    addresses: textsOf(status.addresses),
    health: health && {
      ok: health.ok === true,
      failedUnits: Array.isArray(health.failedUnits) ? textsOf(health.failedUnits) : null,
      storageLow: health.storageLow === true,
    },
  };
}

/** The boards' names, if the options give them all in full. */
export function exactNames({ board }: FleetOptions): string[] | null {
  const names = [...new Set(board.flat())];
  return names.length > 0 && !names.some((name) => /[*?]/.test(name)) ? names : null;
}

/** Whether the board matches any pattern and has every tag. */
export function isSelected(board: BoardStatus, options: FleetOptions): boolean {
  const patterns = options.board.flat();
  const isNamed = patterns.length === 0 || patterns.some((one) => matchesGlob(board.name, one));
  const hasTag = (tag: string): boolean =>
    board.tags.some((own) => matchesGlob(own.toLowerCase(), tag.toLowerCase()));
  return isNamed && options.tag.flat().every(hasTag) && (board.online || !options.online);
}

/** The selected boards, by name. A pattern that finds nothing may be a typo. */
export function select(statuses: Map<string, BoardStatus>, options: FleetOptions): BoardStatus[] {
  const all = [...statuses.values()];
  for (const pattern of options.board.flat()) {
    if (all.some(({ name }) => matchesGlob(name, pattern))) continue;
    throw new Failure('not_found', `No board matches "${pattern}".`, [
      'See "boardctl fleet list".',
    ]);
  }
  return all.filter((one) => isSelected(one, options)).sort((a, b) => compareNames(a.name, b.name));
}
