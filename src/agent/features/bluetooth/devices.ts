import { BusError, isBusError } from '../../bus/errors.ts';
import { waitUntil } from '../../core/async.ts';
import { TaskQueue } from '../../core/task-queue.ts';
import { AgentError, assertApplied, hasCode, hasValues, nullOn } from '../../core/errors.ts';
import { compareNames } from '../../../common/text.ts';
import { allOrNothing } from '../../core/undo.ts';
import { type Bluez, DEVICE } from './bluez.ts';
import type { Adapters } from './adapters.ts';
import {
  type Device,
  type DeviceId,
  type DevicePatch,
  parseObjectPath,
  toDevice,
  toObjectPath,
} from './schemas.ts';

const SETTLE_DEADLINE_MS = 10_000;
// Each one holds, for up to a minute, one of the ten calls that bluetoothd may have open.
const MAX_CONNECTING = 4;

const properties = [
  ['alias', 'Alias'],
  ['trusted', 'Trusted'],
  ['blocked', 'Blocked'],
] as const;

export interface FoundDevice {
  path: string;
  device: Device;
}

const adviceByCause = [
  [
    /profile-unavailable|NotAvailable|ProfileUnavailable/,
    'The board has no program for any service that it offers.',
  ],
  [/key-missing/, 'It has forgotten the pairing. Remove it, and pair again.'],
] as const;

function connectionFailure(address: string, error: BusError): AgentError {
  const advice =
    adviceByCause.find(([cause]) => cause.test(error.message + error.errorName))?.[1] ??
    'Check that it is on and in range.';
  const detail = `Could not connect to ${address}. ${advice} (${error.message})`;
  return new AgentError('connection_failed', detail);
}

export class Devices {
  private readonly queue = new TaskQueue();
  private connecting = 0;
  /** Where each device is whose path has another address than its own, by the path expected. */
  private renamed: Promise<Map<string, string>> | undefined;

  constructor(
    private readonly bluez: Bluez,
    private readonly adapters: Adapters,
  ) {}

  start(): void {
    const forget = (): void => {
      this.renamed = undefined;
    };
    this.bluez.onAddressChanged(forget);
    this.bluez.ownerChanged.add(forget);
  }

  async list(adapter: string): Promise<Device[]> {
    await this.adapters.read(adapter);
    const devices = (await this.all()).map(({ device }) => device);
    return devices
      .filter((one) => one.adapter === adapter)
      .sort((a, b) => compareNames(a.address, b.address));
  }

  /** Pairing can reveal a device's lasting address. Its path keeps the one that the scan saw. */
  async find({ adapter, address }: DeviceId): Promise<FoundDevice> {
    const usualPath = toObjectPath({ adapter, address });
    const device = await this.read(usualPath);
    if (device) return { path: usualPath, device };
    await this.adapters.read(adapter);
    const path = (await this.renamedPaths()).get(usualPath);
    const renamed = path === undefined ? null : await this.read(path);
    if (path !== undefined && renamed?.address === address) return { path, device: renamed };
    const advice = 'Scan first: an unpaired device is forgotten 30 s after it was last seen.';
    throw new AgentError('not_found', `${adapter} knows no device ${address}. ${advice}`);
  }

  /** For what needs the radio. */
  async findReachable(id: DeviceId, failure: 'pairing_failed' | 'connection_failed') {
    await this.adapters.assertPowered(id.adapter);
    const found = await this.find(id);
    if (!found.device.blocked) return found;
    throw new AgentError(failure, `${id.address} is blocked. Set "blocked": false.`);
  }

  update(id: DeviceId, patch: DevicePatch, callerLeft?: Promise<void>): Promise<Device> {
    return this.queue.run(async () => {
      const { path, device } = await this.find(id);
      const changes = properties.flatMap(([field, property]) => {
        const value = patch[field];
        return value === undefined || value === device[field] ? [] : [{ field, property, value }];
      });
      if (changes.length > 0) await this.adapters.assertStorable("a Bluetooth device's settings");
      // BlueZ shows the name, or else the address, where there is no alias.
      const hasAlias = device.alias !== (device.name ?? device.address.replaceAll(':', '-'));
      const old = { ...device, alias: hasAlias ? device.alias : '' };
      return allOrNothing(async (onFailure) => {
        for (const { field, property, value } of changes) {
          await this.bluez.setDeviceProperty(path, property, value);
          onFailure(field, () => this.bluez.setDeviceProperty(path, property, old[field]));
        }
        const alias = patch.alias === '' ? undefined : patch.alias;
        const after = await this.settle(path, { ...patch, alias });
        if (changes.length > 0) await this.adapters.syncStorage();
        return after;
      });
    }, callerLeft);
  }

  async connect(id: DeviceId): Promise<Device> {
    const { path } = await this.findReachable(id, 'connection_failed');
    if (this.connecting >= MAX_CONNECTING) {
      throw new AgentError('busy', `${MAX_CONNECTING} devices are being connected. Try again.`);
    }
    this.connecting++;
    try {
      await this.bluez.connect(path);
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      if (!hasCode(error, 'operation_failed', 'connection_failed', 'unsupported')) throw error;
      if (!error.errorName.endsWith('.AlreadyConnected'))
        throw connectionFailure(id.address, error);
    } finally {
      this.connecting--;
    }
    const device = await this.settle(path, { connected: true }).catch(nullOn('not_applied'));
    if (device) return device;
    throw new AgentError('connection_failed', `${id.address} connected, and hung up at once.`);
  }

  async disconnect(id: DeviceId): Promise<Device> {
    const { path } = await this.find(id);
    await this.bluez.disconnect(path).catch((error: unknown) => {
      if (!isBusError(error, 'NotConnected')) throw error;
    });
    return this.settle(path, { connected: false });
  }

  remove(id: DeviceId, callerLeft?: Promise<void>): Promise<void> {
    return this.queue.run(async () => {
      const { path, device } = await this.find(id);
      await this.adapters.assertPowered(id.adapter);
      const isStored = device.paired || device.trusted || device.blocked;
      if (isStored) await this.adapters.assertStorable('the removal of a Bluetooth device');
      await this.bluez.removeDevice(id.adapter, path);
      // A running scan may find it again at once, as a stranger.
      const forgotten = await this.waitFor(async () => {
        const left = await this.read(path);
        return !left || !(left.paired || left.trusted || left.connected);
      });
      if (!forgotten) {
        throw new AgentError('not_applied', `bluetoothd agreed, but still has ${id.address}.`);
      }
      if (isStored) await this.adapters.syncStorage();
    }, callerLeft);
  }

  /** BlueZ answers some calls before it shows their outcome. */
  async settle(path: string, wanted: Partial<Device>): Promise<Device> {
    const isOver = (device: Device | null): boolean => !device || hasValues(wanted, device);
    let latest = await this.read(path);
    if (!isOver(latest)) await this.waitFor(async () => isOver((latest = await this.read(path))));
    if (!latest) {
      throw new AgentError('not_found', `${parseObjectPath(path).address} has been removed.`);
    }
    assertApplied(wanted, latest);
    return latest;
  }

  /** Null if it has gone, which BlueZ reports as a missing method. */
  async read(path: string): Promise<Device | null> {
    const found = await this.bluez.device(path).catch(nullOn('not_found', 'unsupported'));
    return found && toDevice(path, found);
  }

  private async all(): Promise<FoundDevice[]> {
    return Object.entries(await this.bluez.getManagedObjects()).flatMap(
      ([path, { [DEVICE]: one }]) => (one ? [{ path, device: toDevice(path, one) }] : []),
    );
  }

  /** It takes the whole list, so it is kept until an address changes. */
  private renamedPaths(): Promise<Map<string, string>> {
    return (this.renamed ??= this.all().then(
      (all) => {
        const pairs = all.map(({ path, device }) => [toObjectPath(device), path] as const);
        return new Map(pairs.filter(([usual, actual]) => usual !== actual));
      },
      (error: unknown) => {
        this.renamed = undefined;
        throw error;
      },
    ));
  }

  private waitFor(condition: () => Promise<boolean>): Promise<boolean> {
    return waitUntil(condition, {
      timeoutMs: SETTLE_DEADLINE_MS,
      wakeOn: (wake) => this.bluez.onObject(DEVICE, wake),
    });
  }
}
