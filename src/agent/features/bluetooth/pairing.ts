import type { Answer } from '../../bus/connection.ts';
import { BusError } from '../../bus/errors.ts';
import { within } from '../../core/async.ts';
import { actorOf } from '../../core/audit.ts';
import { auditOutcome } from '../../core/audit-outcome.ts';
import type { RequestContext } from '../../core/route.ts';
import { messageOf } from '../../../common/errors.ts';
import { AgentError, hasCode } from '../../core/errors.ts';
import { logRefreshFailure } from '../../core/refresh.ts';
import type { FeatureContext } from '../../registry/feature.ts';
import type { Adapters } from './adapters.ts';
import { type Bluez, DEVICE } from './bluez.ts';
import type { Devices, FoundDevice } from './devices.ts';
import { type Decision, isDisplay, type Prompts, type Question } from './prompts.ts';
import type { AgentRegistration } from './agent-registration.ts';
import {
  type Device,
  type DeviceId,
  type bluetoothEvents,
  parseObjectPath,
  type Prompt,
} from './schemas.ts';

const AGREED: Answer = { signature: '', body: [] };
const REJECTED: Answer = { errorName: 'org.bluez.Error.Rejected' };

const kindByMember = new Map<string, Prompt['kind']>([
  ['RequestConfirmation', 'confirm'],
  ['RequestPasskey', 'enter-passkey'],
  ['DisplayPasskey', 'display-passkey'],
  ['RequestPinCode', 'enter-pin'],
  ['DisplayPinCode', 'display-pin'],
  ['RequestAuthorization', 'authorize'],
  ['AuthorizeService', 'authorize-service'],
]);

const causeByError: Record<string, string> = {
  AuthenticationCanceled: 'It was cancelled, or the device hung up.',
  AuthenticationFailed: 'The passkey was wrong, or the device is not in pairing mode.',
  AuthenticationRejected: 'The device refused. Put it in pairing mode.',
  AuthenticationTimeout: 'It was not answered in time.',
  ConnectionAttemptFailed: 'The device does not answer. Check that it is on and in range.',
};

interface Parts extends FeatureContext<typeof bluetoothEvents> {
  bluez: Bluez;
  adapters: Adapters;
  devices: Devices;
  prompts: Prompts;
  registration: AgentRegistration;
}

function toAnswer(decision: Decision): Answer {
  if (typeof decision === 'number') return { signature: 'u', body: [decision] };
  if (typeof decision === 'string') return { signature: 's', body: [decision] };
  return decision ? AGREED : REJECTED;
}

/** One outgoing pairing at a time, since bluetoothd puts one question at a time to an agent. */
export class Pairing {
  private current: (FoundDevice & { refused: boolean }) | undefined;
  /** Counts bluetoothd's withdrawals, which can overtake a question that is being prepared. */
  private withdrawals = 0;

  constructor(private readonly parts: Parts) {}

  start(): void {
    const { bluez, devices, prompts, log } = this.parts;
    bluez.serveAgent((member, args) => this.answer(member, args));
    bluez.ownerChanged.add(() => {
      this.withdrawals++;
      prompts.withdraw();
    });
    // Nothing tells an agent that a passkey on show has served.
    bluez.onObject(DEVICE, (path) => {
      if (path === this.current?.path || !prompts.about(path).some(isDisplay)) return;
      devices.read(path).then(
        (device) => {
          if (!device?.connected || device.paired) prompts.withdraw((other) => other === path);
        },
        logRefreshFailure(log, 'a device'),
      );
    });
  }

  async pair(
    id: DeviceId,
    waitSeconds: number,
    { caller, replied }: RequestContext,
  ): Promise<{ finished: boolean; device: Device }> {
    const { adapters, devices, publish } = this.parts;
    const found = await devices.findReachable(id, 'pairing_failed');
    if (found.device.paired) return { finished: true, device: found.device };
    await adapters.assertStorable('a Bluetooth pairing');
    if (this.current) {
      const detail = `${this.current.device.address} is being paired. Wait, or disconnect it.`;
      throw new AgentError('busy', detail);
    }
    const outcome = this.run(found);
    const { address } = found.device;
    const announce = (detail: string | null): void =>
      publish('bluetooth.pairing.finished', { ...id, address, succeeded: detail === null, detail });
    void outcome.then(() => null, messageOf).then(announce);
    const device = await within(waitSeconds * 1000, outcome);
    if (device) return { finished: true, device };
    const [by, what] = [actorOf(caller), `pair ${address} on ${id.adapter}`];
    auditOutcome(this.parts, { by, what, code: 'pairing_failed', outcome, replied });
    return { finished: false, device: found.device };
  }

  private async run({ path, device }: FoundDevice): Promise<Device> {
    const { bluez, adapters, devices, prompts, registration } = this.parts;
    const attempt = (this.current = { path, device, refused: false as boolean });
    try {
      await registration.whilePairing(device.adapter, () =>
        bluez.pair(path).catch(async (error: unknown) => {
          prompts.withdraw((other) => other === path);
          // The keys count, even if the search for services that follows them fails.
          if ((await devices.read(path))?.paired) return;
          if (hasCode(error, 'timeout')) await this.disconnect(path);
          throw error;
        }),
      );
      const paired = await devices.settle(path, { paired: true });
      await adapters.syncStorage();
      return paired;
    } catch (error) {
      const failed = hasCode(error, 'pairing_failed', 'connection_failed', 'operation_failed');
      if (!failed || !(error instanceof BusError)) throw error;
      const known = causeByError[error.errorName.replace(/.*\./, '')] ?? error.message;
      const cause = attempt.refused ? 'Its prompt was refused.' : known;
      throw new AgentError('pairing_failed', `Could not pair with ${device.address}. ${cause}`);
    } finally {
      this.current = undefined;
      prompts.withdraw((other, question) => other === path && isDisplay(question));
    }
  }

  private async answer(member: string, [path, detail]: unknown[]): Promise<Answer> {
    const { prompts, registration, log } = this.parts;
    if (member === 'Cancel' || member === 'Release') {
      this.withdrawals++;
      prompts.withdraw((_, question) => !isDisplay(question));
      return AGREED;
    }
    const kind = kindByMember.get(member);
    if (!kind || typeof path !== 'string') return REJECTED;
    const place = parseObjectPath(path);
    const incoming = path !== this.current?.path;
    if (incoming && !registration.acceptsPairing(place.adapter)) {
      log.info(place, 'refused a Bluetooth device that nobody invited');
      return REJECTED;
    }
    const service = kind === 'authorize-service' ? String(detail) : null;
    const shown = typeof detail === 'number' ? String(detail).padStart(6, '0') : detail;
    const passkey = typeof shown === 'string' && service === null ? shown : null;
    const { withdrawals } = this;
    const device = await this.parts.devices.read(path).catch(() => null);
    if (withdrawals !== this.withdrawals) return REJECTED;
    const [address, name] = [device?.address ?? place.address, device?.name ?? null];
    const question = { ...place, address, name, kind, incoming, passkey, service };
    if (!isDisplay(question)) return toAnswer(await this.ask(path, question));
    // It is told again for each key that is typed.
    if (prompts.about(path).some((open) => open.passkey === passkey)) return AGREED;
    void this.ask(path, question).then(async (decision) => {
      if (decision === false) await this.disconnect(path);
    });
    return AGREED;
  }

  private async ask(path: string, question: Question): Promise<Decision> {
    const decision = await this.parts.prompts.ask(path, question);
    if (decision === false && this.current?.path === path) this.current.refused = true;
    return decision;
  }

  private disconnect(path: string): Promise<void> {
    return this.parts.bluez
      .disconnect(path)
      .catch((error: unknown) => this.parts.log.debug({ err: error }, 'could not end a pairing'));
  }
}
