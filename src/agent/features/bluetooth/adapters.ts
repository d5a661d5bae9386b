import { waitUntil } from '../../core/async.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { AgentError, assertApplied, hasCode, hasValues, nullOn } from '../../core/errors.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import { readBlocks } from '../../core/rfkill.ts';
import { assertStorable, storageOf } from '../../core/storage.ts';
import { allOrNothing, type OnFailure } from '../../core/undo.ts';
import { ADAPTER, type Bluez } from './bluez.ts';
import { adapterFolder, BLUEZ_STORAGE, setAdapterBlocked, syncBluezStorage } from './privileged.ts';
import { type Adapter, type AdapterPatch, toAdapter } from './schemas.ts';

const SETTLE_DEADLINE_MS = 10_000;

/** In the order to set them: a timeout applies only to what is switched on after it. */
const properties = [
  ['alias', 'Alias'],
  ['discoverableTimeoutSeconds', 'DiscoverableTimeout'],
  ['pairableTimeoutSeconds', 'PairableTimeout'],
  ['pairable', 'Pairable'],
  ['discoverable', 'Discoverable'],
] as const;

type SetField = (typeof properties)[number][0] | 'powered' | 'connectable';

function notPowered(id: string): AgentError {
  return new AgentError('not_powered', `${id} is off. Set "powered": true.`);
}

function assertPossible(patch: AdapterPatch, before: Adapter): void {
  const { id } = before;
  if (before.hardBlocked && (patch.powered || patch.blocked === false)) {
    const detail = `A hardware switch blocks ${id}. Someone at the board has to release it.`;
    throw new AgentError('rfkill_blocked', detail);
  }
  if (patch.blocked && before.blocked === null) {
    throw new AgentError('unsupported', `${id} has no rfkill switch; use "powered": false.`);
  }
  if (patch.connectable !== undefined && before.connectable === null) {
    throw new AgentError('unsupported', 'This version of BlueZ has no connectable setting.');
  }
  if (patch.discoverable && (patch.blocked || !(patch.powered ?? before.powered))) {
    throw notPowered(id);
  }
}

/** What bluetoothd stores of an adapter. It forgets being discoverable if that has a timeout. */
function storedPart(adapter: Adapter): string {
  const { alias, discoverable, discoverableTimeoutSeconds: seconds } = adapter;
  return JSON.stringify([alias, seconds, adapter.pairableTimeoutSeconds, discoverable && !seconds]);
}

export class Adapters {
  private readonly queue = new TaskQueue();

  constructor(
    private readonly context: FeatureContext,
    private readonly bluez: Bluez,
  ) {}

  async list(): Promise<Adapter[]> {
    const ids = await this.bluez.adapterIds();
    const adapters = await Promise.all(ids.map((id) => this.read(id).catch(nullOn('not_found'))));
    return adapters.filter((adapter) => adapter !== null);
  }

  async read(id: string): Promise<Adapter> {
    // BlueZ reports a missing object as a missing method.
    const found = await this.bluez.adapter(id).catch(nullOn('not_found', 'unsupported'));
    if (!found) throw new AgentError('not_found', `There is no Bluetooth adapter ${id}.`);
    return toAdapter(id, found, await readBlocks(adapterFolder(this.context.platform.root, id)));
  }

  async assertPowered(id: string): Promise<void> {
    if (!(await this.read(id)).powered) throw notPowered(id);
  }

  update(id: string, patch: AdapterPatch, callerLeft?: Promise<void>): Promise<Adapter> {
    return this.queue.run(() => this.change(id, patch), callerLeft);
  }

  /** For the agent's own corrections, which are never dropped. */
  setPairable(id: string, pairable: boolean): Promise<Adapter> {
    return this.queue.runAlways(() => this.change(id, { pairable }));
  }

  assertStorable(what: string): Promise<void> {
    return assertStorable(this.context.platform.root, BLUEZ_STORAGE, what);
  }

  /** Without the root helper the change stands all the same, and the kernel stores it in a while. */
  async syncStorage(): Promise<void> {
    if ((await storageOf(this.context.platform.root, BLUEZ_STORAGE)) !== 'durable') return;
    await this.context.helper.run(syncBluezStorage, {}).catch((error: unknown) => {
      if (!hasCode(error, 'agent_not_authorized')) throw error;
      this.context.log.warn({ err: error }, 'a power cut now would lose the Bluetooth change');
    });
  }

  /** BlueZ answers some calls before the controller has, so wait for the state itself. */
  async settle(id: string, wanted: Partial<Adapter>): Promise<Adapter> {
    let latest = await this.read(id);
    if (hasValues(wanted, latest)) return latest;
    await this.waitFor(async () => hasValues(wanted, (latest = await this.read(id))));
    assertApplied(wanted, latest);
    return latest;
  }

  private async change(id: string, asked: AdapterPatch): Promise<Adapter> {
    const before = await this.read(id);
    assertPossible(asked, before);
    if (asked.alias !== undefined && (asked.alias || before.name) !== before.alias) {
      await this.assertStorable("the adapter's alias");
    }
    // bluetoothd hides an adapter by making it not connectable, which would shut devices out.
    const hides = asked.discoverable === false && before.discoverable && before.connectable;
    const patch = hides ? { ...asked, connectable: asked.connectable ?? true } : asked;
    return allOrNothing(async (onFailure) => {
      await this.apply(patch, before, onFailure);
      const after = await this.settle(id, {
        ...patch,
        alias: patch.alias === '' ? before.name : patch.alias,
        blocked: before.blocked === null ? undefined : patch.blocked,
        powered: patch.blocked ? false : patch.powered,
      });
      if (storedPart(after) !== storedPart(before)) await this.syncStorage();
      return after;
    });
  }

  private async apply(patch: AdapterPatch, before: Adapter, onFailure: OnFailure): Promise<void> {
    const { id } = before;
    const old = { ...before, alias: before.alias === before.name ? '' : before.alias };
    const set = async (field: SetField, property: string, value: string | number | boolean) => {
      await this.set(id, property, value);
      if (value !== old[field]) onFailure(field, () => this.set(id, property, old[field] ?? false));
    };
    const block = async (blocked: boolean): Promise<void> => {
      await this.block(id, blocked);
      if (blocked !== before.blocked) onFailure('blocked', () => this.block(id, !blocked));
    };
    if (before.blocked && (patch.powered || patch.blocked === false)) await block(false);
    if (patch.discoverable && !before.discoverable && before.connectable) {
      // Putting that back clears this too.
      onFailure('connectable', () => this.set(id, 'Connectable', true));
    }
    if (patch.powered) await set('powered', 'Powered', true);
    for (const [field, property] of properties) {
      const value = patch[field];
      // BlueZ refuses even a needless "not discoverable" while the adapter is off.
      if (value === undefined || (value === false && before[field] === false)) continue;
      await set(field, property, value);
    }
    if (patch.powered === false) await set('powered', 'Powered', false);
    // After the steps that clear it.
    if (patch.connectable !== undefined) await set('connectable', 'Connectable', patch.connectable);
    if (patch.blocked) await block(true);
  }

  private block(id: string, blocked: boolean): Promise<void> {
    return this.context.helper.run(setAdapterBlocked, { id, blocked });
  }

  /** Just after an unblock, bluetoothd is busy powering the adapter, or has not yet heard of it. */
  private async set(id: string, property: string, value: string | number | boolean): Promise<void> {
    const attempt = () => this.bluez.setAdapterProperty(id, property, value);
    const accepted = await this.waitFor(() =>
      attempt().then(
        () => true,
        (error: unknown) => {
          const settling = property === 'Powered' && hasCode(error, 'operation_failed');
          if (settling || hasCode(error, 'busy', 'rfkill_blocked')) return false;
          throw error;
        },
      ),
    );
    if (!accepted) await attempt();
  }

  private waitFor(condition: () => Promise<boolean>): Promise<boolean> {
    return waitUntil(condition, {
      timeoutMs: SETTLE_DEADLINE_MS,
      wakeOn: (wake) => this.bluez.onObject(ADAPTER, wake),
      recheckMs: 500,
    });
  }
}
