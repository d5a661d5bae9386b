import { type Actor, failureOf } from '../../core/audit.ts';
import { AgentError } from '../../core/errors.ts';
import type { Check } from '../../registry/checks.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { checkHotkeys } from './checks.ts';
import { InputDevices } from './input-devices.ts';
import { ChordMatcher } from './matcher.ts';
import type { hotkeyEvents, HotkeyPorts } from './schemas.ts';
import type { Hotkey } from './settings.ts';

type Context = FeatureContext<typeof hotkeyEvents, { hotkeys: Hotkey[] }>;

export function createFeature(context: Context, ports: HotkeyPorts): Feature {
  return new Hotkeys(context, ports);
}

class Hotkeys implements Feature {
  readonly checks: Record<string, Check> = {
    hotkeys: (board) => checkHotkeys(board, this.context.settings.hotkeys),
  };
  private readonly matcher: ChordMatcher<Hotkey>;
  private readonly devices: InputDevices;

  constructor(
    private readonly context: Context,
    private readonly ports: HotkeyPorts,
  ) {
    const { hotkeys } = context.settings;
    this.matcher = new ChordMatcher(
      context.scope,
      hotkeys,
      context.scope.guard(this.act.bind(this)),
    );
    this.devices = new InputDevices({
      root: context.platform.root,
      codes: hotkeys.flatMap(({ keys }) => keys.keys.flat()),
      attach: () => this.matcher.attach(),
      scope: context.scope,
      log: context.log,
    });
  }

  async start(): Promise<void> {
    if (this.context.settings.hotkeys.length > 0) await this.devices.start();
  }

  stop(): void {
    this.devices.stop();
  }

  assertUsable(): Promise<void> {
    if (this.devices.count > 0) return Promise.resolve();
    const [refusal] = this.devices.refused.values();
    if (refusal !== undefined) {
      const detail = `The agent cannot read the keyboard (${refusal}). It needs the group "input".`;
      return Promise.reject(new AgentError('agent_not_authorized', detail));
    }
    const detail =
      this.context.settings.hotkeys.length === 0
        ? 'The settings have no hotkeys.'
        : "No device with the hotkeys' keys is plugged in.";
    return Promise.reject(new AgentError('unsupported', detail));
  }

  private async act({ keys, action, unit }: Hotkey): Promise<void> {
    const { log, audit, publish, features } = this.context;
    const { power, units } = this.ports;
    const event = { keys: keys.name, action, unit: unit ?? null };
    log.info({ action, unit }, `hotkey ${keys.name}`);
    const by: Actor = { who: keys.name, via: 'hotkey', role: null, from: null };
    const what = `hotkey ${action}${unit === undefined ? '' : ` ${unit}`}`;
    const minor = action === 'event';
    void audit.record(by, { what, outcome: minor ? 'succeeded' : 'accepted', minor });
    publish('hotkey.pressed', event);
    try {
      if (action === 'poweroff' || action === 'reboot')
        await features.portOf(power).shutDown(action, by);
      else if (unit !== undefined) await features.portOf(units).restart(unit, by);
    } catch (error) {
      log.error({ err: error }, `hotkey ${keys.name} failed`);
      const failure = failureOf(error);
      void audit.record(by, { what, ...failure });
      publish('hotkey.failed', { ...event, detail: failure.detail });
    }
  }
}
