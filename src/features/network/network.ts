import { join } from 'node:path';
import { AgentError, type FieldErrors, invalidRequest } from '../../core/errors.ts';
import type { Feature, FeatureContext } from '../../core/feature.ts';
import { readBootId } from '../../core/platform.ts';
import { StateFile } from '../../core/state-file.ts';
import { families, isIpv6LinkLocal, withoutPrefix } from './addresses.ts';
import type { NetworkBackend } from './backend.ts';
import { type Change, changeSchema, historyFormat } from './change-record.ts';
import { Changes } from './changes.ts';
import { type ConfigRequest, resolveConfig, staticAddresses } from './config.ts';
import {
  describeInterface,
  findInterface,
  Interfaces,
  type NetworkInterface,
  type Survey,
} from './interfaces.ts';
import type { NetworkSettings } from './settings.ts';
import { watchInterfaces } from './watcher.ts';

const events = {
  'network.change.applying': changeSchema,
  'network.change.pending': changeSchema,
  'network.change.confirmed': changeSchema,
  'network.change.rolled-back': changeSchema,
  'network.change.failed': changeSchema,
};

function assertAddressesFree(request: ConfigRequest, others: Survey[]): void {
  const holderOf = (address: string): string | undefined =>
    others.map(describeInterface).find(({ addresses, config }) => {
      const held = [...addresses, ...(config ? staticAddresses(config) : [])];
      return held.map(withoutPrefix).includes(address);
    })?.name;
  const errors: FieldErrors = {};
  for (const family of families) {
    request[family]?.addresses.map(withoutPrefix).forEach((address, index) => {
      const holder = isIpv6LinkLocal(address) ? undefined : holderOf(address);
      if (holder) errors[`${family}.addresses[${index}]`] = `${address} is held by ${holder}`;
    });
  }
  if (Object.keys(errors).length > 0) throw invalidRequest(errors);
}

export class Network implements Feature {
  readonly changes: Changes;
  private readonly interfaces: Interfaces;
  private refresh: (() => void) | undefined;

  constructor(
    private readonly context: FeatureContext,
    private readonly backends: NetworkBackend[],
    private readonly settings: NetworkSettings,
  ) {
    const { platform, hub, log } = context;
    const publish = hub.declare(events);
    this.interfaces = new Interfaces(platform, backends, settings);
    this.changes = new Changes({
      history: new StateFile(
        join(platform.stateFolder, 'network-changes.json'),
        historyFormat,
        log,
      ),
      trialFor: (name, plan) => {
        const backend = backends.find((candidate) => candidate.name === name);
        if (!backend) throw new Error(`no network back end is named ${name}`);
        return backend.trial(plan);
      },
      bootId: () => readBootId(platform),
      announce: (change) => {
        publish(`network.change.${change.state}`, change);
        this.refresh?.();
      },
      log,
    });
  }

  async start(): Promise<void> {
    this.refresh = watchInterfaces(this.context, this.interfaces, this.backends);
    await this.changes.start();
  }

  stop(): Promise<void> {
    return this.changes.stop();
  }

  async assertUsable(): Promise<void> {
    const running = this.interfaces.running();
    if (running.length === 0) throw this.interfaces.noManager();
    for (const backend of running) await backend.assertPermitted();
  }

  async list(): Promise<NetworkInterface[]> {
    return (await this.interfaces.survey()).map(describeInterface);
  }

  async read(name: string): Promise<NetworkInterface> {
    return describeInterface(findInterface(await this.interfaces.survey(), name));
  }

  configure(
    name: string,
    request: ConfigRequest,
    { confirmWithinSeconds, replied }: { confirmWithinSeconds?: number; replied: Promise<void> },
  ): Promise<Change> {
    return this.changes.begin(async (id) => {
      const surveys = await this.interfaces.survey();
      const survey = findInterface(surveys, name);
      const { link, managed, refusal } = survey;
      if (refusal ?? !managed) throw refusal ?? new AgentError('interface_unmanaged', name);
      const current = managed.claim.config;
      const wanted = resolveConfig(current, request);
      assertAddressesFree(
        request,
        surveys.filter((other) => other !== survey),
      );
      await managed.backend.assertPermitted();
      return {
        interface: name,
        backend: managed.backend.name,
        kind: 'configure',
        confirmWithinSeconds: confirmWithinSeconds ?? this.settings.confirm_within_seconds,
        ...(await managed.backend.propose({ id, link, current, wanted })),
      };
    }, replied);
  }
}
