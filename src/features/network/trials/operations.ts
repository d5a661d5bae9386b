import { join } from 'node:path';
import { AgentError } from '../../../core/errors.ts';
import { readBootId } from '../../../core/platform.ts';
import { implement, type OperationHandler } from '../../../core/privileged.ts';
import { StateFile } from '../../../core/state-file.ts';
import { changeable, examine } from '../action.ts';
import { connmanOperations } from '../connman/storage.ts';
import { createBackends, findInterface, Interfaces, type Survey } from '../interfaces.ts';
import { supplicantOperations } from '../networkd/supplicant-setup.ts';
import type { NetworkParts } from '../parts.ts';
import { beginTrial, keepTrial, switchRadioOn, undoTrial } from '../privileged.ts';
import type { NetworkSettings } from '../settings.ts';
import { assertWifi } from '../wifi/radio.ts';
import { KEPT_TRIAL_FILE, keptFormat, OPEN_TRIAL_FILE, openFormat, TrialKeeper } from './keeper.ts';
import { Trials } from './trials.ts';

// The agent ends a trial on time. This is for an agent that hangs.
const BACKSTOP_GRACE_MS = 15_000;

/** The root helper's side of the network feature. */
export class NetworkOperations {
  readonly handlers: OperationHandler[];
  private backstop: { id: string; timer: NodeJS.Timeout } | null = null;

  /** `readSettings` reads root's own files. Keeping and undoing work even if those are broken. */
  constructor(
    private readonly parts: NetworkParts,
    readSettings: () => Promise<NetworkSettings>,
  ) {
    const { platform, log } = parts;
    const { root } = platform;
    const backends = createBackends(parts);
    const trials = new Trials(parts);
    // A record that no driver understands could never be undone, and would hold up every change.
    const schema = openFormat.schema.refine(({ saved }) => trials.canResume(saved));
    const keeper = new TrialKeeper({
      open: new StateFile(join(root, OPEN_TRIAL_FILE), { ...openFormat, schema }, log),
      kept: new StateFile(join(root, KEPT_TRIAL_FILE), keptFormat, log),
      resume: (saved) => trials.resume(saved),
      bootId: () => readBootId(platform),
    });
    const survey = async (): Promise<Survey[]> =>
      new Interfaces(platform, backends, await readSettings()).survey();

    this.handlers = [
      implement(beginTrial, async ({ id, name, action, confirmWithinSeconds }) => {
        try {
          await keeper.begin(id, async () => {
            const examined = await examine(root, await survey(), name, action);
            return trials.prepare({ ...examined, id, confirmWithinSeconds }, action);
          });
        } finally {
          this.arm(id, confirmWithinSeconds * 1000 + BACKSTOP_GRACE_MS);
        }
      }),
      implement(keepTrial, async ({ id }) => {
        await keeper.keep(id);
        this.disarm(id);
      }),
      implement(undoTrial, async ({ id }) => {
        const outcome = await keeper.undo(id);
        this.disarm(id);
        return outcome;
      }),
      implement(switchRadioOn, async ({ name }) => {
        const { link, backend } = changeable(findInterface(await survey(), name));
        assertWifi(link);
        await trials.drivers[backend.name].switchRadio(name, true);
      }),
      ...supplicantOperations(parts, async (name) => {
        const { link, backend } = changeable(findInterface(await survey(), name));
        assertWifi(link);
        if (backend.name !== 'networkd')
          throw new AgentError('forbidden', `${name} has a manager.`);
        return link;
      }),
      ...connmanOperations(root),
    ];
  }

  /** While a trial is open, the helper stays, so that ending it needs no new process. */
  get busy(): boolean {
    return this.backstop !== null;
  }

  stop(): void {
    clearTimeout(this.backstop?.timer);
  }

  private arm(id: string, delayMs: number): void {
    this.stop();
    const timer = setTimeout(() => {
      this.parts.helper.run(undoTrial, { id }).catch((error: unknown) => {
        this.parts.log.warn({ err: error }, 'could not undo an overdue trial; retrying');
        if (this.backstop?.id === id) this.arm(id, BACKSTOP_GRACE_MS);
      });
    }, delayMs);
    this.backstop = { id, timer };
  }

  private disarm(id: string): void {
    if (this.backstop?.id !== id) return;
    this.stop();
    this.backstop = null;
  }
}
