import { AgentError } from '../../core/errors.ts';
import type { Feature, FeatureContext } from '../../core/feature.ts';
import { compareNames } from '../../core/text.ts';
import { type Bluez, DEVICE } from '../../daemons/bluez.ts';
import { Adapters } from './adapters.ts';
import { Discovery } from './discovery.ts';
import { type Adapter, type AdapterPatch, type Device, toDevice } from './schemas.ts';
import { watchBluetooth } from './watcher.ts';

export class Bluetooth implements Feature {
  readonly adapters: Adapters;
  readonly discovery: Discovery;
  private adapterChanged: ((id: string) => void) | undefined;

  constructor(
    private readonly context: FeatureContext,
    private readonly bluez: Bluez,
  ) {
    this.adapters = new Adapters(context, bluez);
    this.discovery = new Discovery(bluez, this.adapters, context.log);
  }

  start(): void {
    this.adapterChanged = watchBluetooth(this.context, this.bluez, this.adapters);
  }

  stop(): void {
    this.discovery.stop();
  }

  async assertUsable(): Promise<void> {
    if ((await this.adapters.list()).length > 0) return;
    throw new AgentError('unsupported', 'bluetoothd runs, but the board has no adapter.');
  }

  async updateAdapter(id: string, patch: AdapterPatch): Promise<Adapter> {
    const adapter = await this.adapters.update(id, patch);
    this.adapterChanged?.(id);
    return adapter;
  }

  async devices(id: string): Promise<Device[]> {
    await this.adapters.read(id);
    return Object.entries(await this.bluez.getManagedObjects())
      .flatMap(([path, { [DEVICE]: found }]) => (found ? [toDevice(path, found)] : []))
      .filter((device) => device.adapter === id)
      .sort((a, b) => compareNames(a.address, b.address));
  }
}
