import { useState } from 'preact/hooks';
import type { Schemas } from '../../../client/index.ts';
import { useAction, useFields } from '../../lib/action.ts';
import { useBoard, useRestriction } from '../../lib/context.ts';
import { Slot } from '../../lib/feature.tsx';
import { capitalize, formatSize, formatTime } from '../../lib/format.ts';
import { useEvents, useLive } from '../../lib/live.ts';
import {
  Actions,
  Badge,
  Card,
  Facts,
  Failure,
  List,
  Loaded,
  Notice,
  Restriction,
  Row,
  type Tone,
} from '../../ui/content.tsx';
import { Button, Field, Switch } from '../../ui/controls.tsx';
import { Dialog } from '../../ui/dialog.tsx';

type Unit = Schemas['UnitSummary'];

const NONE_MANAGED = "The board's units.manage setting lists no unit, so none can be controlled.";

const tones: Record<string, Tone> = {
  active: 'good',
  failed: 'bad',
  activating: 'warning',
  deactivating: 'warning',
  reloading: 'warning',
};

const jobs = {
  startUnit: 'Start',
  restartUnit: 'Restart',
  reloadUnit: 'Reload',
  stopUnit: 'Stop',
  resetFailedUnit: 'Clear the failure',
} as const;
type Job = keyof typeof jobs;

function State({ unit: { activeState, subState, loadState } }: { unit: Unit }) {
  const state = activeState === 'active' ? subState : activeState;
  const isMissing = activeState === 'inactive' && loadState !== 'loaded';
  return <Badge tone={tones[activeState]}>{capitalize(isMissing ? loadState : state)}</Badge>;
}

function jobsFor({ activeState, canReload }: Schemas['Unit']): Job[] {
  if (activeState === 'failed') return ['startUnit', 'resetFailedUnit'];
  if (activeState === 'inactive') return ['startUnit'];
  return canReload ? ['restartUnit', 'reloadUnit', 'stopUnit'] : ['restartUnit', 'stopUnit'];
}

function UnitDialog({ name, onClose }: { name: string; onClose: () => void }) {
  const { board } = useBoard();
  const live = useLive((client) => client.getUnit({ name }), { on: ['unit'] });
  const action = useAction();
  const [asked, setAsked] = useState<Job>();
  const [outcome, setOutcome] = useState<{ tone: Tone; text: string }>();
  const byRole = useRestriction('Controlling a service', 'operator', 'units');
  // A job that outlasts its request ends with this event.
  useEvents((event) => {
    if (event.type !== 'unit.job-finished' || event.data.name !== live.data?.name) return;
    const { succeeded, verb, detail } = event.data;
    setOutcome({ tone: succeeded ? 'good' : 'bad', text: detail ?? `The ${verb} succeeded.` });
  });
  const run = (job: Job | 'enableUnit' | 'disableUnit'): void =>
    action.run(() => {
      setOutcome(undefined);
      setAsked(job in jobs ? (job as Job) : undefined);
      return board[job]({ name }).finally(live.reload);
    });
  return (
    <Dialog title={name} onClose={onClose}>
      <Loaded live={live}>
        {(unit) => {
          const restriction = unit.manageable
            ? byRole
            : "It is not listed in the board's units.manage setting, so it can only be looked at.";
          return (
            <>
              <Facts
                of={{
                  Description: unit.description,
                  State: `${unit.activeState} (${unit.subState})`,
                  Since: unit.since && formatTime(unit.since),
                  Result: unit.result === 'success' ? null : unit.result,
                  'Exit status': unit.exitStatus === 0 ? null : unit.exitStatus,
                  Process: unit.mainPid,
                  Memory: unit.memoryBytes === null ? null : formatSize(unit.memoryBytes),
                  Restarts: unit.restarts,
                  'Unit file': unit.unitFileState ?? unit.loadState,
                }}
              />
              <Restriction reason={restriction} />
              {['enabled', 'disabled'].includes(unit.unitFileState ?? '') && (
                <Switch
                  label="Start at boot"
                  on={unit.unitFileState === 'enabled'}
                  disabled={restriction !== null}
                  onSwitch={(on) => run(on ? 'enableUnit' : 'disableUnit')}
                />
              )}
              <Failure error={action.error} />
              {outcome && !action.error && !action.busy && (
                <div role="status">
                  <Notice tone={outcome.tone}>{outcome.text}</Notice>
                </div>
              )}
              <Actions>
                {jobsFor(unit).map((job, index) => (
                  <Button
                    key={index}
                    kind={index === 0 ? 'primary' : undefined}
                    busy={action.busy && asked === job}
                    disabled={restriction !== null}
                    onClick={() => run(job)}
                  >
                    {jobs[job]}
                  </Button>
                ))}
                <Slot name="unitAction" props={{ unit: unit.name }} />
              </Actions>
            </>
          );
        }}
      </Loaded>
    </Dialog>
  );
}

export function ServicesPage({ query }: { query: URLSearchParams }) {
  const live = useLive((board) => board.listUnits(), { on: ['unit'] });
  const [{ search, show }, bind] = useFields({ search: '', show: 'services' });
  const [chosen, choose] = useState(query.get('unit'));
  const hasFailed = (unit: Unit): boolean => unit.activeState === 'failed';
  const failedFirst = (units: Unit[]): Unit[] =>
    units.sort((a, b) => Number(hasFailed(b)) - Number(hasFailed(a)));
  const isShown = (unit: Unit): boolean =>
    `${unit.name} ${unit.description}`.toLowerCase().includes(search.trim().toLowerCase()) &&
    (show === 'all' ||
      hasFailed(unit) ||
      (show === 'services' && (unit.manageable || unit.name.endsWith('.service'))));
  const group = (title: string, units: Unit[], empty: string) => (
    <Card title={title}>
      <List items={failedFirst(units.filter(isShown))} empty={empty}>
        {(unit) => (
          <Row
            key={unit.name}
            title={unit.name}
            detail={unit.description}
            open={() => choose(unit.name)}
          >
            <State unit={unit} />
          </Row>
        )}
      </List>
    </Card>
  );
  return (
    <>
      <div class="filters">
        <Field label="Search" type="search" {...bind('search')} />
        <Field
          label="Show"
          options={[
            ['services', 'Services'],
            ['failed', 'Failed only'],
            ['all', 'All units'],
          ]}
          {...bind('show')}
        />
      </div>
      <Loaded live={live}>
        {({ items }) => {
          const managed = items.filter((unit) => unit.manageable);
          const others = items.filter((unit) => !unit.manageable);
          return (
            <>
              {group('Managed', managed, managed.length > 0 ? 'None match.' : NONE_MANAGED)}
              {group('Others', others, 'None match.')}
            </>
          );
        }}
      </Loaded>
      {chosen && <UnitDialog name={chosen} onClose={() => choose(null)} />}
    </>
  );
}
