import { join } from 'node:path';
import { TaskQueue } from '../../core/task-queue.ts';
import { AgentError } from '../../core/errors.ts';
import { type Platform, readBootId } from '../../core/platform.ts';
import { HelperClient, implement } from '../../core/privileged.ts';
import { StateFile } from '../../core/state-file.ts';
import { isListening, API_SOCKET_NAME } from '../../core/sockets.ts';
import type { Logger } from '../../core/log.ts';
import type { RootContext, RootFeature } from '../../registry/feature.ts';
import { createBackends } from './backends/backends.ts';
import { readSettings, readSharedSettings } from './backends/networkd/reader.ts';
import { checkAction } from './changes/check-action.ts';
import { listStoredNetworks, storedNetworks } from './backends/connman/storage.ts';
import { changeable, Interfaces, type ManagedLink } from './interfaces/interfaces.ts';
import { attach, attachSupplicant } from './backends/networkd/supplicant-setup.ts';
import { networkDaemons } from './backends/daemons.ts';
import { beginTrial, checkHelperState, keepTrial, switchRadioOn, undoTrial } from './privileged.ts';
import type { NetworkSettings } from './settings.ts';
import { assertWifi } from './wifi/radio.ts';
import {
  KEPT_TRIAL_FILE,
  keptFormat,
  OPEN_TRIAL_FILE,
  openFormat,
  TrialStore,
} from './trials/trial-store.ts';
import { RollbackTimer } from './trials/rollback-timer.ts';
import { Trials } from './trials/trials.ts';

/** It goes through the socket, to wait its turn with the agent's requests. */
export async function undoOpenTrial(platform: Platform, log: Logger): Promise<void> {
  const open = await new StateFile(OPEN_TRIAL_FILE, openFormat, log).load();
  if (!open) return;
  // This unit can run late. A trial of this boot is a running agent's own business.
  const ofThisBoot = open.bootId === readBootId(platform);
  if (ofThisBoot && (await isListening(join(platform.runtimeFolder, API_SOCKET_NAME)))) return;
  await new HelperClient(platform.root).run(undoTrial, { id: open.id });
}

/** Keeping and undoing work even if the settings are broken. */
export function createRootFeature(context: RootContext<{ network: NetworkSettings }>): RootFeature {
  const { platform, helper, log } = context;
  const parts = { platform, helper, log, ...networkDaemons(context.bus) };
  const { root } = platform;
  const backends = createBackends(parts);
  const trials = new Trials(parts);
  // A record that no driver understands could never be undone, and would hold up every change.
  const schema = openFormat.schema.refine(({ saved }) => trials.canResume(saved));
  const store = new TrialStore({
    open: new StateFile(join(root, OPEN_TRIAL_FILE), { ...openFormat, schema }, log),
    kept: new StateFile(join(root, KEPT_TRIAL_FILE), keptFormat, log),
    resume: (saved) => trials.resume(saved),
    bootId: () => readBootId(platform),
  });
  const interfaces = async (): Promise<Interfaces> =>
    new Interfaces(platform, backends, (await context.readSettings()).network);
  const findRadio = async (name: string): Promise<ManagedLink> => {
    const radio = changeable(await (await interfaces()).find(name));
    assertWifi(radio.link);
    return radio;
  };

  const timer = new RollbackTimer({
    deadline: () => store.deadline(),
    undo: (id) => helper.run(undoTrial, { id }),
    log,
  });
  const updateTimer = (): Promise<void> => timer.update();
  const radio = new TaskQueue();

  const operations = [
    implement(readSettings, ({ name, file }) => readSharedSettings(parts, name, file)),
    implement(beginTrial, ({ id, name, action, confirmWithinSeconds }) =>
      store
        .begin(id, confirmWithinSeconds * 1000, () =>
          // A radio that is being switched on may still rejoin a network.
          radio.runAlways(async () => {
            const checked = await checkAction(root, await interfaces(), name, action);
            return trials.prepare({ ...checked, id, confirmWithinSeconds }, action);
          }),
        )
        .finally(updateTimer),
    ),
    implement(checkHelperState, () => store.assertNotNewer()),
    implement(keepTrial, ({ id }) => store.keep(id).finally(updateTimer)),
    implement(undoTrial, ({ id }) => store.undo(id).finally(updateTimer)),
    implement(switchRadioOn, ({ name }) =>
      radio.runAlways(async () => {
        const { backend } = await findRadio(name);
        await trials.drivers[backend.name].switchRadio(name, true);
      }),
    ),
    implement(attachSupplicant, async ({ name }) => {
      const { link, backend } = await findRadio(name);
      if (backend.name !== 'networkd') throw new AgentError('forbidden', `${name} has a manager.`);
      await attach(parts, link);
    }),
    implement(listStoredNetworks, ({ mac }) => storedNetworks(root, mac)),
  ];
  return {
    operations,
    // Takes over the trial that an earlier helper left open.
    start: updateTimer,
    stop: timer.stop.bind(timer),
    // So that ending a trial needs no new process.
    isBusy: () => timer.isSet,
  };
}
