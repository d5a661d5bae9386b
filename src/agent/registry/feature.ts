import type * as z from 'zod';
import type { BusAccess } from '../bus/bus.ts';
import type { AuditTrail } from '../core/audit.ts';
import type { BoardState, FailedUnits } from '../core/board-state.ts';
import { type ErrorKind, registerErrors } from '../core/errors.ts';
import type { EventHub, EventSchemas, Publish } from '../core/events.ts';
import type { Logger } from '../core/log.ts';
import type { Platform } from '../core/platform.ts';
import type { HelperClient, OperationHandler, Privileged } from '../core/privileged.ts';
import type { RequestContext, Route } from '../core/route.ts';
import type { Scope } from '../core/scope.ts';
import type { Check } from './checks.ts';
import type { Metric } from './metrics.ts';

/** What `load` gives. Making it must change nothing, since `board-agent doctor` never starts it. */
export interface Feature<Port = unknown> {
  routes?: Route[];
  /** Runs before its first request. It must not wait on a daemon, which may be frozen. */
  start?(): void | Promise<void>;
  /** For what the context's `scope` and `bus` do not end by themselves. */
  stop?(): void;
  /** What other features may use of it. */
  port?: Port;

  /** For /capabilities: throws an `AgentError` that says why, if it cannot be used now. */
  assertUsable?(): Promise<void>;
  /** Why parts of a usable feature cannot be used. It may throw as `assertUsable` does. */
  faults?(): Promise<string[]>;

  /** For doctor, by the name of their findings. `daemonChecks` run only if there is a bus. */
  checks?: Record<string, Check>;
  daemonChecks?: Record<string, Check>;
  /** The folders that must be on flash on this board, and what is stored in each. */
  folders?(): Promise<[folder: string, what: string][]>;
  /** By name in the state folder: the format version that it writes, and what follows from a higher one. */
  stateFiles?: Record<string, [version: number, consequence: string]>;
  metrics?(): Promise<Metric[]>;
  /** For the support bundle, beside the replies of its routes. */
  supportFiles?: Record<string, (request: RequestContext) => Promise<string>>;

  /** For the dates of certificates. */
  isClockSynchronized?(): Promise<boolean>;
  /** For the fleet status. */
  failedUnits?: FailedUnits;
}

/** A feature whose port another one is handed in `features.ts`. */
export interface Provider<Port> {
  name: string;
  load(context: never): Promise<Feature<Port>>;
}

interface FeatureState {
  name: string;
  /** Null until it has been loaded. */
  feature: Feature | null;
  /** Why it is not running. */
  failure: string | null;
}

/** For the features that report on all of them. */
export interface Features {
  readonly all: readonly FeatureState[];
  /** The features' routes and the API's own. */
  routes: () => Route[];
  /** Throws while that feature is not running. */
  portOf<Port>(provider: Provider<Port>): Port;
}

interface CommonSettings {
  https: { listen?: unknown };
  fleet?: { callers: Record<string, string> } | undefined;
  unknownKeys?: string[];
}

// eslint-disable-next-line @typescript-eslint/no-generated-empty-object-type -- It has no event.
type NoEvents = Record<never, never>;

export interface FeatureContext<Events extends EventSchemas = NoEvents, Settings = unknown> {
  platform: Platform;
  settings: Settings & CommonSettings;
  /** Says which of the settings are secret. */
  settingsSchema: z.ZodType;
  scope: Scope;
  /** Its subscriptions belong to `scope`. */
  bus: BusAccess;
  helper: HelperClient;
  publish: Publish<Events>;
  hub: Pick<EventHub, 'watched' | 'eachSecondWhileWatched'>;
  audit: AuditTrail;
  board: BoardState;
  features: Features;
  log: Logger;
}

export interface RootContext<Settings = unknown> {
  platform: Platform;
  bus: BusAccess;
  helper: Privileged;
  /** Reads root's own files anew. */
  readSettings: () => Promise<Settings>;
  log: Logger;
}

/** A feature's part of the root helper. */
export interface RootFeature {
  operations: OperationHandler[];
  start?(): Promise<void>;
  stop?(): void;
  /** Keeps the helper from ending when it is idle. */
  isBusy?(): boolean;
}

type SettingsOf<Shape extends z.ZodRawShape> = { [Key in keyof Shape]: z.output<Shape[Key]> };

/** What every start needs of a feature. The rest is behind `load` and `loadRoot`. */
export interface Definition<
  Events extends EventSchemas = EventSchemas,
  Shape extends z.ZodRawShape = z.ZodRawShape,
  Port = unknown,
> {
  name: string;
  /** Its key in /capabilities, if that is not its name. With null, it shows only when it has failed. */
  capability?: string | null;
  /** Its tables in the settings file. */
  settings?: Shape;
  /** For rules that reach into another table. */
  checkSettings?(settings: SettingsOf<Shape>, context: z.RefinementCtx): void;
  /** When this is false, it is not loaded. */
  isOn?(settings: SettingsOf<Shape>): boolean;
  events?: Events;
  /** Those that it looks for only while someone subscribes. */
  sampledEvents?: string[];
  /** The topics that go to the broker unless `fleet.events` says otherwise. */
  fleetEvents?: string[];
  errors?: Record<string, ErrorKind>;
  /** Bus names whose coming and going is an event. Not for daemons that end when they are idle. */
  needs?: string[];
  /** The polkit actions, and the calls that only the bus's policy guards. A test holds deploy/ to them. */
  grants?: { polkit?: string[]; calls?: Record<string, string[]> };
  load(context: FeatureContext<Events, SettingsOf<Shape>>): Promise<Feature<Port>>;
  loadRoot?(): Promise<{
    createRootFeature(context: RootContext<SettingsOf<Shape>>): RootFeature;
    /** For board-agent-undo.service, which runs at boot and whenever the agent has ended. */
    undoOpenTrial?(platform: Platform, log: Logger): Promise<void>;
  }>;
}

export function defineFeature<Events extends EventSchemas, Shape extends z.ZodRawShape, Port>(
  definition: Definition<Events, Shape, Port>,
): Definition<Events, Shape, Port> {
  registerErrors(definition.errors ?? {});
  return definition;
}
