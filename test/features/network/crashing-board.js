import { mock } from 'node:test';
import { throwingScope } from '../../support/scope.js';
import { TaskQueue } from '../../../src/agent/core/task-queue.ts';
import { AgentError } from '../../../src/agent/core/errors.ts';
import { createLogger } from '../../../src/agent/core/log.ts';
import { Changes } from '../../../src/agent/features/network/changes/changes.ts';
import { TrialStore } from '../../../src/agent/features/network/trials/trial-store.ts';

const log = createLogger('silent');
const never = new Promise(() => {});

/**
 * The real state machines of the agent and the root helper, over a model of flash and of a network
 * manager. Every effect is a numbered step, and one fault strikes just before or after one of them.
 */
export class CrashingBoard {
  /** The settings in force and on flash, each named after the change that made them. */
  live = 'image';
  stored = 'image';
  flash = {};
  bootId = 0;
  steps = 0;

  /** `manager` is `volatile`, like networkd, or `saves-at-once`, like ConnMan. */
  constructor(manager, fault) {
    Object.assign(this, { manager, fault });
    this.startHelper();
    this.startAgent();
  }

  async step(process, effect) {
    const strike = async () => {
      if (process.dead) await never;
      if (++this.steps !== this.fault?.atStep) return;
      if (this.fault.kind === 'error') throw new AgentError('storage_full', 'Injected.');
      this[this.fault.kind]();
      if (process.dead) await never;
    };
    await strike();
    const result = effect();
    await strike();
    return result;
  }

  file(process, name) {
    return {
      load: async () => structuredClone(this.flash[name] ?? null),
      save: (data) => this.step(process, () => (this.flash[name] = structuredClone(data))),
      remove: () => this.step(process, () => delete this.flash[name]),
      reserve: async () => {},
      assertNotNewer: async () => {},
    };
  }

  trial(process, { id, before }) {
    const set = (field, value) => this.step(process, () => (this[field] = value ?? this.stored));
    if (this.manager === 'volatile') {
      return {
        apply: () => set('live', 'mixture').then(() => set('live', id)),
        keep: () => set('stored', id),
        undo: () => set('live'),
        wasKept: async () => this.stored === id,
      };
    }
    const setBoth = async (value) => {
      for (const next of ['mixture', value]) await set('stored', next).then(() => set('live'));
    };
    return {
      apply: () => setBoth(id),
      keep: async () => {},
      undo: () => setBoth(before),
      wasKept: async () => false,
    };
  }

  startHelper() {
    const process = { dead: false, queue: new TaskQueue() };
    process.died = new Promise((_, reject) => (process.die = reject));
    process.died.catch(() => {});
    process.store = new TrialStore({
      open: this.file(process, 'open'),
      kept: this.file(process, 'kept'),
      resume: (saved) => this.trial(process, saved),
      bootId: () => String(this.bootId),
    });
    this.helper = process;
  }

  /** A request can be carried out though its sender has died, and can lose its answer. */
  async askHelper(agent, operation) {
    await this.step(agent, () => {});
    const { helper } = this;
    const result = await Promise.race([
      helper.queue.runAlways(() => operation(helper)),
      helper.died,
    ]);
    return this.step(agent, () => result);
  }

  startAgent() {
    const process = { dead: false };
    process.changes = new Changes({
      history: this.file(process, 'history'),
      keep: (id) => this.askHelper(process, ({ store }) => store.keep(id)),
      undo: (id) => this.askHelper(process, ({ store }) => store.undo(id)),
      bootId: () => String(this.bootId),
      announce() {},
      scope: throwingScope(),
      log,
    });
    process.changes.start().then(() => (process.started = true));
    this.agent = process;
  }

  begin(confirmWithinSeconds) {
    const { agent } = this;
    const apply = (id) =>
      this.askHelper(agent, (helper) =>
        helper.store.begin(id, confirmWithinSeconds * 1000, async () => {
          const saved = { id, before: this.stored };
          return { saved, apply: this.trial(helper, saved).apply };
        }),
      );
    const facts = {
      interface: 'eth0',
      backend: 'model',
      kind: 'configure',
      config: null,
      ssid: null,
      confirmWithinSeconds,
    };
    return agent.changes.begin(async () => ({ facts, oldAddresses: [], apply }));
  }

  killAgent() {
    this.agent.dead = true;
    this.agent.changes.stop();
    this.startAgent();
  }

  killHelper() {
    this.helper.dead = true;
    this.helper.die(new AgentError('agent_not_authorized', 'The helper died.'));
    this.startHelper();
  }

  cutPower() {
    this.bootId++;
    this.live = this.stored;
    this.killHelper();
    this.killAgent();
  }

  /** Lets everything that can happen in that time happen. */
  async pass(seconds) {
    for (let left = seconds; left >= 0; left -= 5) {
      await new Promise(setImmediate);
      if (left > 0) mock.timers.tick(5000);
    }
  }
}
