import { createHmac, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { isBusError } from '../../bus/errors.ts';
import type { Unsubscribe } from '../../core/listeners.ts';
import { Refresher } from '../../core/refresher.ts';
import { Backoff } from '../../../common/backoff.ts';
import type { Endpoint } from '../../core/board-state.ts';
import { hasCode } from '../../core/errors.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { readValue } from '../../core/files.ts';
import { version } from '../../../common/version.ts';
import { type Avahi, groupStates, protocols, SERVER_RUNNING, type Service } from './avahi.ts';

const SERVICE_TYPE = '_board-agent._tcp';
// A name has 63 bytes, and a suffix may take 9 of them.
const MAX_HOSTNAME_LENGTH = 54;
const RETRY = { firstMs: 1000, longestMs: 600_000 };

function protocolOf(host: string): number {
  if (host === '::') return protocols.both;
  return host.includes(':') ? protocols.ipv6 : protocols.ipv4;
}

/** machine-id(5) asks that the id itself be kept off the network. */
function publicId(machineId: string): string {
  return createHmac('sha256', machineId).update(SERVICE_TYPE).digest('hex').slice(0, 32);
}

/** Tells the local network where the API is, whenever Avahi runs. It never starts Avahi. */
export class Announcement {
  private readonly refresher: Refresher;
  private endpoint: Endpoint | undefined;
  private published: { group: string; service?: string } | undefined;
  private hostname = '';
  /** Sets this board apart from others with its host name. */
  private suffix: 'none' | 'id' | { random: string } = 'none';
  private readonly backoff = new Backoff(RETRY);
  private cancelRetry: Unsubscribe | undefined;

  constructor(
    private readonly context: Pick<FeatureContext, 'platform' | 'scope' | 'board' | 'log'>,
    private readonly avahi: Avahi,
  ) {
    this.refresher = new Refresher(
      () => this.publish(),
      (error) => this.retryAfter(error),
    );
  }

  /** Plain HTTP is announced only where there is no HTTPS. */
  offer(endpoint: Endpoint): void {
    if (this.endpoint?.scheme === 'https') return;
    if (!this.endpoint) this.watch();
    this.endpoint = endpoint;
    this.refresher.mark();
  }

  stop(): void {
    this.endpoint = undefined;
    if (this.published) this.avahi.free(this.published.group).catch(() => undefined);
  }

  private watch(): void {
    const { avahi } = this;
    const refresh = (): void => this.refresher.mark();
    avahi.ownerChanged.add(() => {
      this.published = undefined;
      refresh();
    });
    // The service points at Avahi's host name, which may be another one afterwards.
    avahi.onStateChanged(() => {
      this.invalidate();
      refresh();
    });
    avahi.onGroupStateChanged((group, state) => {
      if (group !== this.published?.group) return;
      if (state === groupStates.established) this.backoff.reset();
      else if (state === groupStates.collision) this.rename();
      else if (state === groupStates.failure) this.retryAfter(new Error('Avahi gave up on it'));
    });
    this.context.scope.listen(this.context.board.statusChanged, refresh);
  }

  private invalidate(): void {
    if (this.published) this.published.service = undefined;
  }

  /** Boards of one image share a host name, so counting up from it would collide again and again. */
  private rename(): void {
    this.invalidate();
    const first = this.suffix === 'none';
    this.suffix = first ? 'id' : { random: randomBytes(3).toString('hex') };
    if (first) this.refresher.mark();
    else this.refreshLater();
  }

  private retryAfter(error: unknown): void {
    // Avahi's return, or the bus's, is signalled.
    if (!this.endpoint || hasCode(error, 'service_unavailable')) return;
    const level = this.backoff.failures === 0 ? 'warn' : 'debug';
    this.context.log[level]({ err: error }, 'could not announce the board; still trying');
    this.invalidate();
    this.refreshLater();
  }

  private refreshLater(): void {
    this.cancelRetry?.();
    this.cancelRetry = this.context.scope.after(this.backoff.next(), () => this.refresher.mark());
  }

  private async publish(): Promise<void> {
    const { avahi } = this;
    if (!this.endpoint || !avahi.running) return;
    const service = await this.describe(this.endpoint);
    const text = JSON.stringify(service);
    if (this.published?.service === text) return;
    const old = this.published;
    this.published = undefined;
    if (old) await avahi.free(old.group).catch(() => undefined);
    if ((await avahi.getState()) !== SERVER_RUNNING) return;
    const group = await avahi.entryGroupNew();
    this.published = { group, service: text };
    try {
      await avahi.addService(group, service);
      await avahi.commit(group);
      this.context.log.info(`announcing "${service.name}" over mDNS`);
    } catch (error) {
      // Another program on this board has the name.
      if (!isBusError(error, 'CollisionError')) throw error;
      this.rename();
    }
  }

  private async describe({ scheme, host, port, fingerprintSha256 }: Endpoint): Promise<Service> {
    const read = (path: string) => readValue(join(this.context.platform.root, path));
    const hostname = (await read('/proc/sys/kernel/hostname')) ?? 'board';
    if (hostname !== this.hostname) [this.hostname, this.suffix] = [hostname, 'none'];
    const machineId = await read('/etc/machine-id');
    const id = machineId === null ? null : publicId(machineId);
    const { suffix } = this;
    const mark = typeof suffix === 'object' ? suffix.random : (id ?? '2').slice(0, 6);
    return {
      name: hostname.slice(0, MAX_HOSTNAME_LENGTH) + (suffix === 'none' ? '' : ` (${mark})`),
      type: SERVICE_TYPE,
      protocol: protocolOf(host),
      port,
      txt: {
        scheme,
        version,
        ...(fingerprintSha256 !== null && { fingerprint: fingerprintSha256 }),
        ...(id !== null && { id }),
      },
    };
  }
}
