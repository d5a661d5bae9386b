import { dirname } from 'node:path';
import * as z from 'zod';
import { isBusError } from '../../../../bus/errors.ts';
import { Variant } from '../../../../bus/values.ts';
import { messageOf } from '../../../../../common/errors.ts';
import { AgentError, nullOn } from '../../../../core/errors.ts';
import { removeDurably, writeDurably } from '../../../../core/files.ts';
import { isConnected, type Service } from './connman.ts';
import type { NetworkParts } from '../daemons.ts';
import type { Driver, OpenTrial, Prepared, WifiTrialRequest } from '../../trials/driver.ts';
import { networkNotFound, wrongPassphrase } from '../../wifi/failures.ts';
import { Handshakes } from '../../wifi/handshakes.ts';
import type { Credentials } from '../../wifi/schemas.ts';
import { savedAtOnce } from './config-driver.ts';
import { serviceOf } from './service-config.ts';
import { settingsFile, storedPassphrase, storedServices } from './storage.ts';
import { scanWhenReady } from './wifi.ts';

const SCANS_BEFORE_GIVING_UP = 2;

const savedSchema = z.object({
  /** The service that was connected. */
  previous: z.string().nullable(),
  /** The service that a join makes. */
  joined: z.string().nullable(),
  /** The settings files of the saved services with this SSID, passphrases and all. */
  stored: z.record(z.string(), z.string()),
});
type Saved = z.output<typeof savedSchema>;

export class ConnmanWifiDriver implements Driver<WifiTrialRequest> {
  private readonly root: string;

  constructor(private readonly parts: NetworkParts) {
    this.root = parts.platform.root;
  }

  async prepare(request: WifiTrialRequest): Promise<Prepared> {
    const { connman } = this.parts;
    const { link } = request;
    const hex = request.kind === 'join' ? request.network.ssidHex : request.ssidHex;
    const services = await connman.getServices();
    const namesakes = (await storedServices(this.root, link.mac ?? '')).filter(
      ({ ssidHex }) => ssidHex === hex,
    );
    if (services.some(({ id, Immutable }) => Immutable && id.includes(`_${hex}_`))) {
      throw new AgentError(
        'unsupported',
        'A provisioning file in /var/lib/connman fixes this network.',
      );
    }
    const saved: Saved = {
      previous: serviceOf(services, link)?.id ?? null,
      joined: null,
      stored: Object.fromEntries(namesakes.map(({ id, settings }) => [id, settings])),
    };
    if (request.kind === 'forget') {
      const apply = async (): Promise<void> => {
        if (!saved.previous || !(saved.previous in saved.stored)) return;
        await connman.disconnect(saved.previous);
        await this.joinSavedNetwork(link.name, Object.keys(saved.stored));
      };
      return { saved, apply };
    }
    const { network } = request;
    const idFor = (ssid: string): string =>
      `wifi_${link.mac?.replaceAll(':', '') ?? ''}_${ssid}_managed_${network.passphrase === null ? 'none' : 'psk'}`;
    const ids = { named: idFor(hex), hidden: idFor('hidden') };
    return {
      saved: { ...saved, joined: ids.named },
      apply: () => this.join(link.name, ids, network),
    };
  }

  resume(content: unknown): OpenTrial {
    const saved = savedSchema.parse(content);
    return savedAtOnce(this.root, {
      keep: async () => {
        for (const id of Object.keys(saved.stored)) if (id !== saved.joined) await this.forget(id);
      },
      undo: () => this.restore(saved),
    });
  }

  /** ConnMan does not do this by itself while a cable is connected, or after being told to disconnect. */
  async joinSavedNetwork(name: string, except: string[] = []): Promise<boolean> {
    const saved = (await this.parts.connman.getServices()).filter(
      ({ id, Favorite, AutoConnect, Ethernet }) =>
        Favorite && AutoConnect && Ethernet.Interface === name && !except.includes(id),
    );
    return saved[0] !== undefined && (await this.connect(saved[0].id, null)) === undefined;
  }

  private async find(id: string | null): Promise<Service | undefined> {
    return (await this.parts.connman.getServices()).find((service) => service.id === id);
  }

  private async join(name: string, ids: { named: string; hidden: string }, network: Credentials) {
    const inRange = async () =>
      (await this.find(ids.named)) ?? (network.hidden ? this.find(ids.hidden) : undefined);
    for (let scans = 0; scans < SCANS_BEFORE_GIVING_UP && !(await inRange()); scans++) {
      await scanWhenReady(this.parts.connman, name);
    }
    const service = await inRange();
    if (!service) throw networkNotFound(network);
    // ConnMan asks for a passphrase only when it has none.
    if (service.Favorite) await this.parts.connman.remove(service.id);
    const ssid = { SSID: new Variant('ay', Buffer.from(network.ssidHex, 'hex')) };
    const more = service.id === ids.hidden ? ssid : {};
    const { supplicant } = this.parts;
    const failure = await Handshakes.during(supplicant, name, network, async (handshakes) => {
      const reported = await this.connect(service.id, network.passphrase, more);
      return reported && (await handshakes.passphraseRefused()) ? 'invalid-key' : reported;
    });
    const joined = await this.find(ids.named);
    if (joined && isConnected(joined)) return;
    if (!joined) throw networkNotFound(network);
    if (failure === 'invalid-key') throw wrongPassphrase(network);
    throw new AgentError(
      'not_applied',
      `ConnMan could not join the network: ${failure ?? joined.State}.`,
    );
  }

  /** Returns ConnMan's word for what went wrong, if anything did. */
  private connect(id: string, passphrase: string | null, more = {}): Promise<string | undefined> {
    const { connman } = this.parts;
    const fields = {
      ...more,
      ...(passphrase !== null && { Passphrase: new Variant('s', passphrase) }),
    };
    return connman.withAgent(fields, async (reported) => {
      // It refuses once while the interface is leaving another network.
      const attempt = () =>
        connman.connect(id).then(
          () => undefined,
          (error: unknown) => error,
        );
      let error = await attempt();
      if (isBusError(error, 'OperationTimeout') && reported.length === 0) error = await attempt();
      return error === undefined ? undefined : (reported[0] ?? messageOf(error));
    });
  }

  /** From disk first, so that a service that comes into range meanwhile finds nothing. */
  private async forget(id: string): Promise<void> {
    const folder = dirname(settingsFile(this.root, id));
    await removeDurably(folder);
    if (await this.find(id))
      await this.parts.connman.remove(id).catch(nullOn('unsupported', 'not_found'));
    await removeDurably(folder);
  }

  private async restore({ previous, joined, stored }: Saved): Promise<void> {
    if (joined) await this.forget(joined);
    // A running ConnMan does not read its files again; it learns a passphrase only by using it.
    const unlearned = [];
    for (const id of Object.keys(stored))
      if ((await this.find(id))?.Favorite === false) unlearned.push(id);
    let failure: string | undefined;
    for (const id of new Set([...unlearned, ...(previous ? [previous] : [])])) {
      if (await this.find(id)) failure = await this.connect(id, storedPassphrase(stored[id] ?? ''));
    }
    for (const [id, settings] of Object.entries(stored)) {
      if (!(await this.find(id))?.Favorite)
        await writeDurably(settingsFile(this.root, id), settings, 0o600);
    }
    // It would never go back to that network by itself, so the rollback has to be tried again.
    if (failure !== 'invalid-key' && (await this.find(previous))?.Favorite === false) {
      throw new AgentError(
        'not_applied',
        `ConnMan has not rejoined the previous network: ${failure ?? 'it is idle'}.`,
      );
    }
  }
}
