import { join } from 'node:path';
import { within } from '../core/async.ts';
import type { Unsubscribe } from '../core/listeners.ts';
import { Refresher } from '../core/refresher.ts';
import { printableJson } from '../../common/characters.ts';
import type { BoardState, FailedUnits } from '../core/board-state.ts';
import { readValue } from '../core/files.ts';
import { readSpace } from '../core/kernel-readings.ts';
import type { Platform } from '../core/platform.ts';
import { version } from '../../common/version.ts';
import type { BoardStatus } from '../../common/mqtt/protocol.ts';

const POLL_MS = 60_000;
/** The budget grows by one at each poll up to this, so that a flapping unit cannot run up a bill. */
const MAX_BURST = 5;
const LOW_STORAGE_BYTES = 8 * 1024 * 1024;
const MAX_LISTED = 16;
const LISTING_WAIT_MS = 3000;

export interface StatusParts {
  platform: Platform;
  board: BoardState;
  failedUnits: () => FailedUnits | undefined;
}

interface Publisher {
  name: string;
  publish(status: string): Promise<unknown>;
}

export function addressesOf(platform: Platform): string[] {
  try {
    const all = Object.values(platform.interfaceAddresses()).flat();
    return all.filter((address) => !/^(127\.|::1\/|fe80:)/i.test(address)).slice(0, MAX_LISTED);
  } catch {
    // The link must not depend on knowing them.
    return [];
  }
}

/** The retained status. It follows what the features report, and otherwise looks only at what the kernel knows. */
export class Status {
  private publisher: Publisher | undefined;
  private published = '';
  private publishBudget = MAX_BURST;
  private readonly refresher: Refresher;

  constructor(
    private readonly parts: StatusParts,
    private readonly tags: string[],
  ) {
    // A connection that fails is the link's to report.
    this.refresher = new Refresher(this.republish.bind(this), () => undefined);
  }

  start(): Unsubscribe {
    const unsubscribe = this.parts.board.statusChanged.add(() => this.refresher.mark());
    const timer = setInterval(() => {
      this.publishBudget = Math.min(this.publishBudget + 1, MAX_BURST);
      void this.watchFailedUnits();
      this.refresher.mark();
    }, POLL_MS).unref();
    return () => {
      unsubscribe();
      clearInterval(timer);
      this.publisher = undefined;
    };
  }

  /** For the will, or with `isPlanned` for a clean stop. */
  async offline(name: string, isPlanned = false): Promise<string> {
    const reason = isPlanned ? (this.parts.board.shutdownAction ?? 'stopped') : 'lost';
    return printableJson({ ...(await this.read(name)), online: false, reason, health: null });
  }

  /** Publishes it now, and again whenever it changes. */
  async announce(publisher: Publisher): Promise<void> {
    await within(LISTING_WAIT_MS, this.watchFailedUnits());
    this.published = printableJson(await this.read(publisher.name));
    this.publisher = publisher;
    await publisher.publish(this.published);
  }

  private async republish(): Promise<void> {
    const { publisher } = this;
    if (!publisher || this.publishBudget === 0) return;
    const status = printableJson(await this.read(publisher.name));
    if (status === this.published || publisher !== this.publisher) return;
    this.published = status;
    this.publishBudget--;
    await publisher.publish(status);
  }

  private async read(name: string): Promise<BoardStatus> {
    const { platform } = this.parts;
    const disk = await readSpace(platform.stateFolder);
    const hostname = await readValue(join(platform.root, '/proc/sys/kernel/hostname'));
    const storageLow = disk !== null && disk.availableBytes < LOW_STORAGE_BYTES;
    const failedUnits = this.parts.failedUnits()?.names?.slice(0, MAX_LISTED) ?? null;
    return {
      name,
      online: true,
      reason: null,
      tags: this.tags,
      version,
      hostname,
      addresses: addressesOf(platform),
      health: { ok: failedUnits?.length === 0 && !storageLow, failedUnits, storageLow },
    };
  }

  private async watchFailedUnits(): Promise<void> {
    const units = this.parts.failedUnits();
    if (units?.names === null) await units.watch();
  }
}
