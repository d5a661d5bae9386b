import { TaskQueue } from '../../core/task-queue.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import type { Bluez } from './bluez.ts';
import { Adapters } from './adapters.ts';
import { Devices } from './devices.ts';
import { Discovery } from './discovery.ts';
import { Pairing } from './pairing.ts';
import { Prompts } from './prompts.ts';
import { AgentRegistration } from './agent-registration.ts';
import type { Adapter, AdapterPatch, bluetoothEvents } from './schemas.ts';
import { watchBluetooth } from './watcher.ts';

export class Bluetooth {
  readonly adapters: Adapters;
  readonly discovery: Discovery;
  readonly devices: Devices;
  readonly prompts: Prompts;
  readonly pairing: Pairing;
  private readonly registration: AgentRegistration;
  private readonly queue = new TaskQueue();
  private adapterChanged: ((id: string) => void) | undefined;

  constructor(
    private readonly context: FeatureContext<typeof bluetoothEvents>,
    private readonly bluez: Bluez,
  ) {
    this.adapters = new Adapters(context, bluez);
    this.discovery = new Discovery(context, bluez, this.adapters);
    this.devices = new Devices(bluez, this.adapters);
    this.prompts = new Prompts(context);
    this.registration = new AgentRegistration(bluez, this.adapters, context.log);
    const { adapters, devices, prompts, registration } = this;
    this.pairing = new Pairing({ ...context, bluez, adapters, devices, prompts, registration });
  }

  start(): void {
    this.adapterChanged = watchBluetooth(this.context, this.bluez, this.adapters);
    this.devices.start();
    this.registration.start();
    this.pairing.start();
  }

  stop(): void {
    this.discovery.stop();
    this.prompts.withdraw();
    this.registration.stop();
  }

  /** One at a time, or the pairing agent's coming for one request would undo the next one. */
  updateAdapter(id: string, patch: AdapterPatch, callerLeft?: Promise<void>): Promise<Adapter> {
    return this.queue.run(async () => {
      const adapter = await this.adapters.update(id, patch, callerLeft);
      if (patch.pairable !== undefined) await this.registration.setAccepting(id, patch.pairable);
      if (patch.pairable === false) {
        this.prompts.withdraw((_, question) => question.incoming && question.adapter === id);
      }
      this.adapterChanged?.(id);
      return adapter;
    }, callerLeft);
  }
}
