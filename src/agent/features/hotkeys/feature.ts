import { type Actor, failureOf } from '../../core/audit.ts';
import { AgentError } from '../../core/errors.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { checkHotkeys } from './checks.ts';
import { InputDevices } from './input-devices.ts';
import { ChordMatcher } from './matcher.ts';
import type { hotkeyEvents, HotkeyPorts } from './schemas.ts';
import type { Hotkey } from './settings.ts';

type Context = FeatureContext<typeof hotkeyEvents, { hotkeys: Hotkey[] }>;

async function act(context: Context, { power, units }: HotkeyPorts, hotkey: Hotkey): Promise<void> {
  const { log, audit, publish, features } = context;
  const { keys, action, unit } = hotkey;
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

function whyNotUsable(devices: InputDevices, hotkeys: Hotkey[]): AgentError {
  const [refusal] = devices.refused.values();
  if (refusal !== undefined) {
    const detail = `The agent cannot read the keyboard (${refusal}). It needs the group "input".`;
    return new AgentError('agent_not_authorized', detail);
  }
  if (hotkeys.length === 0) return new AgentError('unsupported', 'The settings have no hotkeys.');
  return new AgentError('unsupported', "No device with the hotkeys' keys is plugged in.");
}

export function createFeature(context: Context, ports: HotkeyPorts): Feature {
  const { platform, scope, log } = context;
  const { hotkeys } = context.settings;
  const onHeld = scope.guard((hotkey: Hotkey) => act(context, ports, hotkey));
  const matcher = new ChordMatcher(scope, hotkeys, onHeld);
  const devices = new InputDevices({
    root: platform.root,
    codes: hotkeys.flatMap(({ keys }) => keys.keys.flat()),
    attach: () => matcher.attach(),
    scope,
    log,
  });
  return {
    async start() {
      if (hotkeys.length > 0) await devices.start();
    },
    stop: devices.stop.bind(devices),
    assertUsable: () =>
      devices.count > 0 ? Promise.resolve() : Promise.reject(whyNotUsable(devices, hotkeys)),
    checks: { hotkeys: (board) => checkHotkeys(board, hotkeys) },
  };
}
