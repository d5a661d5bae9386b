import * as z from 'zod';
import { type Actor, type AuditTrail, failureOf } from '../../core/audit.ts';
import { AgentError } from '../../core/errors.ts';
import type { Publish } from '../../core/events.ts';
import type { Feature, FeatureContext } from '../../core/feature.ts';
import { InputDevices } from './input-devices.ts';
import { ChordMatcher } from './matcher.ts';
import type { Hotkey } from './settings.ts';

const pressed = z.object({ keys: z.string(), action: z.string(), unit: z.string().nullable() });
const events = {
  'hotkey.pressed': pressed,
  'hotkey.failed': pressed.extend({ detail: z.string() }),
};

/** An action that does not throw sees to it that its outcome is recorded. */
export interface HotkeyActions {
  shutDown(action: 'poweroff' | 'reboot', by: Actor): Promise<unknown>;
  restartUnit(name: string, by: Actor): Promise<unknown>;
}

export class Hotkeys implements Feature {
  private readonly publish: Publish<typeof events>;
  private readonly matcher: ChordMatcher<Hotkey>;
  private readonly devices: InputDevices;

  constructor(
    private readonly context: FeatureContext,
    private readonly hotkeys: Hotkey[],
    private readonly actions: HotkeyActions,
    private readonly audit: AuditTrail,
  ) {
    this.publish = context.hub.declare(events);
    this.matcher = new ChordMatcher(hotkeys, (hotkey) => void this.act(hotkey));
    this.devices = new InputDevices({
      root: context.platform.root,
      codes: hotkeys.flatMap(({ keys }) => keys.keys.flat()),
      attach: () => this.matcher.attach(),
      log: context.log,
    });
  }

  async start(): Promise<void> {
    if (this.hotkeys.length > 0) await this.devices.start();
  }

  stop(): void {
    this.devices.stop();
    this.matcher.stop();
  }

  assertUsable(): Promise<void> {
    if (this.devices.count > 0) return Promise.resolve();
    const [refusal] = this.devices.refused.values();
    if (refusal !== undefined) {
      const detail = `The agent cannot read the keyboard (${refusal}). It needs the group "input".`;
      return Promise.reject(new AgentError('agent_not_authorized', detail));
    }
    const detail =
      this.hotkeys.length === 0
        ? 'The settings have no hotkeys.'
        : "No device with the hotkeys' keys is plugged in.";
    return Promise.reject(new AgentError('unsupported', detail));
  }

  private async act({ keys, action, unit }: Hotkey): Promise<void> {
    const { log } = this.context;
    const event = { keys: keys.name, action, unit: unit ?? null };
    log.info({ action, unit }, `hotkey ${keys.name}`);
    const by: Actor = { who: keys.name, via: 'hotkey', role: null, from: null };
    const what = `hotkey ${action}${unit === undefined ? '' : ` ${unit}`}`;
    const minor = action === 'event';
    void this.audit.record(by, { what, outcome: minor ? 'succeeded' : 'accepted', minor });
    this.publish('hotkey.pressed', event);
    try {
      if (action === 'poweroff' || action === 'reboot') await this.actions.shutDown(action, by);
      else if (unit !== undefined) await this.actions.restartUnit(unit, by);
    } catch (error) {
      log.error({ err: error }, `hotkey ${keys.name} failed`);
      const failure = failureOf(error);
      void this.audit.record(by, { what, ...failure });
      this.publish('hotkey.failed', { ...event, detail: failure.detail });
    }
  }
}
