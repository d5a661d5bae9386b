import { join } from 'node:path';
import { TaskQueue } from '../../../core/async.ts';
import { AgentError } from '../../../core/errors.ts';
import { readBootId } from '../../../core/platform.ts';
import { checkHelperState, implement, type OperationHandler } from '../../../core/privileged.ts';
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
import { RollbackTimer } from './rollback-timer.ts';
import { Trials } from './trials.ts';

/** The root helper's side of the network feature. */
export class NetworkOperations {
  readonly handlers: OperationHandler[];
  private readonly timer: RollbackTimer;

  /** `readSettings` reads root's own files. Keeping and undoing work even if those are broken. */
  constructor(parts: NetworkParts, readSettings: () => Promise<NetworkSettings>) {
    const { platform, helper, log } = parts;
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

    this.timer = new RollbackTimer({
      deadline: () => keeper.deadline(),
      undo: (id) => helper.run(undoTrial, { id }),
      log,
    });
    const updateTimer = (): Promise<void> => this.timer.update();
    const radio = new TaskQueue();

    this.handlers = [
      implement(beginTrial, ({ id, name, action, confirmWithinSeconds }) =>
        keeper
          .begin(id, confirmWithinSeconds * 1000, () =>
            // A radio that is being switched on may still rejoin a network.
            radio.runAlways(async () => {
              const examined = await examine(root, await survey(), name, action);
              return trials.prepare({ ...examined, id, confirmWithinSeconds }, action);
            }),
          )
          .finally(updateTimer),
      ),
      implement(checkHelperState, () => keeper.assertNotNewer()),
      implement(keepTrial, ({ id }) => keeper.keep(id).finally(updateTimer)),
      implement(undoTrial, ({ id }) => keeper.undo(id).finally(updateTimer)),
      implement(switchRadioOn, ({ name }) =>
        radio.runAlways(async () => {
          const { link, backend } = changeable(findInterface(await survey(), name));
          assertWifi(link);
          await trials.drivers[backend.name].switchRadio(name, true);
        }),
      ),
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
    return this.timer.isSet;
  }

  /** Takes over the trial that an earlier helper left open. */
  start(): Promise<void> {
    return this.timer.update();
  }

  stop(): void {
    this.timer.stop();
  }
}
