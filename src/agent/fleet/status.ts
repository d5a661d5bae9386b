import { join } from 'node:path';
import { Refresher, type Unsubscribe, within } from '../core/async.ts';
import { printableJson } from '../../common/characters.ts';
import type { AgentEvent } from '../core/events.ts';
import { type FeatureContext, logRefreshFailure } from '../core/feature.ts';
import { readValue } from '../core/files.ts';
import { readSpace } from '../core/kernel-readings.ts';
import type { Platform } from '../core/platform.ts';
import type { Route } from '../core/route.ts';
import { version } from '../../common/version.ts';
import type { BoardStatus } from '../../common/mqtt/protocol.ts';

const LOOK_EVERY_MS = 60_000;
/** Saved up at one for each look, so that a flapping unit cannot run up a bill. */
const MAX_BURST = 5;
const LOW_STORAGE_BYTES = 8 * 1024 * 1024;
const MAX_LISTED = 16;
const LISTING_WAIT_MS = 3000;

interface UnitState {
  name: string;
  activeState: string;
}

interface Outlet {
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

/** The retained status. It follows events, and otherwise looks only at what the kernel knows. */
export class Status {
  private failedUnits: Set<string> | null = null;
  /** What has happened to units while they are being listed. */
  private meanwhile: UnitState[] | undefined;
  private outlet: Outlet | undefined;
  private published = '';
  private allowance = MAX_BURST;
  private farewell = 'stopped';
  private readonly refresher: Refresher;

  constructor(
    private readonly context: Pick<FeatureContext, 'platform' | 'hub' | 'log'>,
    private readonly tags: string[],
    private readonly routes: Route[],
  ) {
    // A connection that fails is the link's to report.
    this.refresher = new Refresher(this.republish.bind(this), () => undefined);
  }

  start(): Unsubscribe {
    const untap = this.context.hub.tap(this.hear.bind(this));
    const timer = setInterval(() => {
      this.allowance = Math.min(this.allowance + 1, MAX_BURST);
      if (!this.failedUnits) void this.listFailedUnits();
      this.refresher.mark();
    }, LOOK_EVERY_MS).unref();
    return () => {
      untap();
      clearInterval(timer);
      this.outlet = undefined;
    };
  }

  /** For the will, or with `isPlanned` for a clean stop. */
  async offline(name: string, isPlanned = false): Promise<string> {
    const reason = isPlanned ? this.farewell : 'lost';
    return printableJson({ ...(await this.read(name)), online: false, reason, health: null });
  }

  /** Publishes it now, and again whenever it changes. */
  async announce(outlet: Outlet): Promise<void> {
    if (!this.failedUnits) await within(LISTING_WAIT_MS, this.listFailedUnits());
    this.published = printableJson(await this.read(outlet.name));
    this.outlet = outlet;
    await outlet.publish(this.published);
  }

  private async republish(): Promise<void> {
    const { outlet } = this;
    if (!outlet || this.allowance === 0) return;
    const status = printableJson(await this.read(outlet.name));
    if (status === this.published || outlet !== this.outlet) return;
    this.published = status;
    this.allowance--;
    await outlet.publish(status);
  }

  private async read(name: string): Promise<BoardStatus> {
    const { platform } = this.context;
    const disk = await readSpace(platform.stateFolder);
    const hostname = await readValue(join(platform.root, '/proc/sys/kernel/hostname'));
    const storageLow = disk !== null && disk.availableBytes < LOW_STORAGE_BYTES;
    const failedUnits = this.failedUnits && [...this.failedUnits].sort().slice(0, MAX_LISTED);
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

  private hear({ type, data }: AgentEvent): void {
    if (type === 'unit.changed') {
      this.meanwhile?.push(data as UnitState);
      if (this.noteUnit(data as UnitState)) this.refresher.mark();
    } else if (type === 'power.shutting-down')
      this.farewell = (data as { action: string | null }).action ?? 'stopped';
    else if (type === 'power.failed') this.farewell = 'stopped';
    else if (/^(system|network)\./.test(type)) this.refresher.mark();
    else if (type === 'service.available' && /DBus|systemd1/.test(JSON.stringify(data))) {
      void this.listFailedUnits();
    }
  }

  /** Returns whether it is news. */
  private noteUnit({ name, activeState }: UnitState): boolean {
    const { failedUnits } = this;
    if (!failedUnits || failedUnits.has(name) === (activeState === 'failed')) return false;
    if (!failedUnits.delete(name)) failedUnits.add(name);
    return true;
  }

  private async listFailedUnits(): Promise<void> {
    const listing = this.routes.find(({ operationId }) => operationId === 'listUnits');
    if (!listing || this.meanwhile) return;
    const meanwhile: UnitState[] = (this.meanwhile = []);
    try {
      const input = { params: {}, query: { state: 'failed' }, body: undefined };
      const { body } = await listing.run(input, { localAddress: null, replied: Promise.resolve() });
      this.failedUnits = new Set((body as { items: UnitState[] }).items.map(({ name }) => name));
      for (const unit of meanwhile) this.noteUnit(unit);
      this.refresher.mark();
    } catch (error) {
      logRefreshFailure(this.context.log, 'the failed units')(error);
    } finally {
      this.meanwhile = undefined;
    }
  }
}
