import { join } from 'node:path';
import * as z from 'zod';
import { waitUntil } from '../../../../core/async.ts';
import { AgentError, nullOn } from '../../../../core/errors.ts';
import { exists, readIfPresent, removeDurably, writeDurably } from '../../../../core/files.ts';
import {
  formatSections,
  parseSections,
  type Section,
  valuesOf,
} from '../../../../core/systemd-config.ts';
import { staticAddresses } from '../../interfaces/config.ts';
import { findLink } from '../../interfaces/kernel-links.ts';
import type { NetworkParts } from '../daemons.ts';
import type { ConfigTrialRequest, Driver, OpenTrial, Prepared } from '../../trials/driver.ts';
import { settle } from '../../trials/settling.ts';
import { withConfig } from './editing.ts';
import { header, headerField, keptPath, originOf, readNetworkFile, trialPath } from './files.ts';
import { describeLink, fileOf } from './links.ts';
import { asInForce } from './network-file.ts';
import {
  describeRoute,
  findMissing,
  isFeasible,
  type Route,
  routesToExpect,
} from './static-routes.ts';

const NETWORKD = 'systemd-networkd.service';
const RELOAD_DEADLINE_MS = 20_000;
// networkd's own client id comes from the machine id, which a read-only root makes anew at each boot.
const NOTHING =
  '[Network]\nLinkLocalAddressing=no\nIPv6AcceptRA=no\n[DHCPv4]\nClientIdentifier=mac';
const WITHOUT_CARRIER: Section = { name: 'Network', entries: [['ConfigureWithoutCarrier', 'yes']] };

const savedSchema = z.object({ id: z.string(), name: z.string(), reset: z.boolean() });

/** The trial is a file in /run that sorts first. The agent sends settings, never file content. */
export class NetworkdConfigDriver implements Driver<ConfigTrialRequest> {
  private readonly root: string;

  constructor(private readonly parts: NetworkParts) {
    this.root = parts.platform.root;
  }

  async prepare({ id, link, to, reset }: ConfigTrialRequest): Promise<Prepared> {
    const { root } = this;
    const { name, type } = link;
    const inForce = await describeLink(this.parts, name);
    const managed = fileOf(inForce);
    const origin = await originOf(root, name, managed);
    const basePath = reset ? origin : managed;
    const base = basePath
      ? (await readNetworkFile(root, basePath)).sections
      : parseSections(NOTHING);
    const { sections } = withConfig(reset ? base : asInForce(base, link), link, to);
    const expected = inForce ? routesToExpect(sections, to, inForce) : [];
    const routes = reset ? expected.filter((route) => isFeasible(route, to)) : expected;
    // So that the address is there the moment a laptop is plugged in.
    const early = type === 'gadget' && !reset && staticAddresses(to).length > 0;
    if (early && valuesOf(base, 'Network', 'ConfigureWithoutCarrier').length === 0)
      sections.push(WITHOUT_CARRIER);
    return {
      saved: { id, name, reset },
      apply: async () => {
        await writeDurably(
          join(root, trialPath(name)),
          header(id, origin) + formatSections(sections),
        );
        await this.reload();
        await this.untilFile(name, (path) => path === trialPath(name));
        await this.untilRoutes(name, routes);
      },
    };
  }

  resume(saved: unknown): OpenTrial {
    const { id, name, reset } = savedSchema.parse(saved);
    const { root } = this;
    const [trial, kept] = [join(root, trialPath(name)), join(root, keptPath(name))];
    return {
      keep: async () => {
        const content = await readIfPresent(trial);
        if (content === null || (await headerField(root, trialPath(name), 'Change')) !== id) {
          throw new AgentError('change_closed', `The trial on ${name} is no longer in force.`);
        }
        if (reset) {
          await removeDurably(kept);
          await this.dropTrial(name);
        } else {
          // The copy in /run stays: a switch of files would restart DHCP, perhaps with a new address.
          await writeDurably(kept, content);
        }
      },
      undo: async (rebooted) => {
        const twin = await readIfPresent(kept);
        if (!rebooted && (twin === null || twin !== (await readIfPresent(trial)))) {
          await this.dropTrial(name);
        }
      },
      wasKept: async () =>
        reset ? !(await exists(kept)) : (await headerField(root, keptPath(name), 'Change')) === id,
    };
  }

  private async dropTrial(name: string): Promise<void> {
    const { systemd1 } = this.parts;
    await removeDurably(join(this.root, trialPath(name)));
    // While networkd is stopped this fails, and rightly: the trial's addresses are still on the link.
    await this.reload();
    // Older systemd never looks at a failed link again.
    if (await this.hasFailed(name)) await systemd1.completeJob('TryRestartUnit', NETWORKD);
    await this.untilFile(name, (path) => path !== trialPath(name));
  }

  /** From systemd 256, a reload is refused while another is under way. */
  private async reload(): Promise<void> {
    const accepted = async () =>
      (await this.parts.network1.reload().catch(nullOn('busy'))) !== null;
    if (await waitUntil(accepted, { timeoutMs: RELOAD_DEADLINE_MS, recheckMs: 250 })) return;
    throw new AgentError('timeout', 'systemd-networkd is stuck in an earlier reload.');
  }

  private async hasFailed(name: string): Promise<boolean> {
    return (await describeLink(this.parts, name))?.AdministrativeState === 'failed';
  }

  /** networkd waits for ever, and says nothing, for a route whose source or gateway is out of reach. */
  private untilRoutes(name: string, routes: Route[]): Promise<void> {
    return settle(async () => {
      const state = await describeLink(this.parts, name);
      if (state?.AdministrativeState === 'failed') {
        throw new AgentError('not_applied', `networkd could not set up ${name}. See its journal.`);
      }
      const missing = state && findMissing(routes, state);
      if (!missing || !(await findLink(this.parts.platform, name))?.carrier) return undefined;
      return `${name} does not have ${describeRoute(missing)}`;
    });
  }

  private untilFile(name: string, isWanted: (path: string | undefined) => boolean): Promise<void> {
    const { network1 } = this.parts;
    return settle(
      async () => {
        const path = (await describeLink(this.parts, name))?.NetworkFile;
        return isWanted(path) ? undefined : `networkd uses ${path ?? 'no file'} for ${name}`;
      },
      (wake) => network1.onChanged(wake),
    );
  }
}
