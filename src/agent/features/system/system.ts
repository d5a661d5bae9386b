import { join } from 'node:path';
import type * as z from 'zod';
import { Refresher } from '../../core/refresher.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { assertApplied, nullOn } from '../../core/errors.ts';
import { LastSeen, logRefreshFailure } from '../../core/refresh.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { readValue, syncReplaced } from '../../core/files.ts';
import { assertStorable, storageOf } from '../../core/storage.ts';
import { allOrNothing } from '../../core/undo.ts';
import type { Hostname1 } from './hostname1.ts';
import { readFacts } from './facts.ts';
import { HOSTS, hostsAfter, type Rename } from './hosts.ts';
import { renameHost } from './privileged.ts';
import type { Names, systemEvents, systemPatch, SystemState } from './schemas.ts';

const NAME_FILES = ['/etc/hostname', '/etc/machine-info'];

export class System {
  private readonly queue = new TaskQueue();

  constructor(
    private readonly context: FeatureContext<typeof systemEvents>,
    private readonly hostname1: Hostname1,
  ) {}

  start(): void {
    const { publish, board } = this.context;
    const lastSeen = new LastSeen();
    const refresher = new Refresher(
      async () => {
        const names = await this.names();
        if (!lastSeen.differs(undefined, names)) return;
        publish('system.changed', names);
        board.statusChanged.emit();
      },
      logRefreshFailure(this.context.log, 'the host name'),
    );
    this.hostname1.onChanged(() => refresher.mark());
  }

  /** The facts need no daemon, so they are served without hostnamed, or with a frozen one, too. */
  async read(): Promise<SystemState> {
    const { platform } = this.context;
    const names = (await this.names().catch(nullOn('service_unavailable', 'timeout'))) ?? {
      hostname: await readValue(join(platform.root, '/proc/sys/kernel/hostname')),
      prettyHostname: null,
    };
    return { ...names, ...(await readFacts(platform)) };
  }

  update(patch: z.output<typeof systemPatch>, callerLeft?: Promise<void>): Promise<SystemState> {
    const { hostname1 } = this;
    const { hostname, prettyHostname } = patch;
    const { root } = this.context.platform;
    return this.queue.run(async () => {
      if (Object.keys(patch).length === 0) return this.read();
      await assertStorable(root, '/etc', 'its names');
      const before = await hostname1.names();
      const rename = hostname === undefined ? null : { from: before.Hostname, to: hostname };
      const changesHosts = rename !== null && (await this.changesHosts(rename));
      return allOrNothing(async (onFailure) => {
        if (hostname !== undefined) {
          const stored = await hostname1.staticHostname();
          await hostname1.setStaticHostname(hostname);
          onFailure('hostname', () => hostname1.setStaticHostname(stored));
        }
        if (prettyHostname !== undefined) {
          await hostname1.setPrettyHostname(prettyHostname ?? '');
          onFailure('prettyHostname', () => hostname1.setPrettyHostname(before.PrettyHostname));
        }
        await syncReplaced(...NAME_FILES.map((file) => join(root, file)));
        const names = await this.names();
        assertApplied<Names>(patch, names);
        if (changesHosts) await this.context.helper.run(renameHost, rename);
        return { ...names, ...(await readFacts(this.context.platform)) };
      });
    }, callerLeft);
  }

  /** Throws if it would have to, and cannot. One that is in memory is made anew at each boot. */
  private async changesHosts(rename: Rename): Promise<boolean> {
    const { root } = this.context.platform;
    // Root can read what the agent may not.
    if ((await hostsAfter(root, rename).catch(() => '')) === null) return false;
    if ((await storageOf(root, HOSTS)) !== 'volatile') {
      await assertStorable(root, HOSTS, 'the entry by which it resolves its own name');
    }
    return true;
  }

  private async names(): Promise<Names> {
    const { Hostname, PrettyHostname } = await this.hostname1.names();
    return { hostname: Hostname || null, prettyHostname: PrettyHostname || null };
  }
}
