import { useState } from 'preact/hooks';
import type { Client, Schemas } from '../../../client/index.ts';
import { useFields } from '../../lib/action.ts';
import { useBoard, useRestriction } from '../../lib/context.ts';
import { Slot } from '../../lib/feature.tsx';
import { formatSize, formatSpan, joinParts } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import { Card, Facts, Loaded, Restriction } from '../../ui/content.tsx';
import { Button, Field } from '../../ui/controls.tsx';
import { FormDialog } from '../../ui/dialog.tsx';
import { Chart } from './chart.tsx';
import { Health } from './health.tsx';

type System = Schemas['System'];
type Space = Record<'totalBytes' | 'availableBytes', number>;

// No event tells of load, memory or temperature.
const SAMPLE_EVERY_MS = 3000;
const SAMPLES = 60;

let samples: { system: System; atMs: number }[] = [];

async function sample(board: Client): Promise<System> {
  const [system, atMs] = [await board.getSystem(), Date.now()];
  const recent = samples.filter((one) => atMs - one.atMs < SAMPLES * SAMPLE_EVERY_MS);
  samples = [...recent, { system, atMs }].slice(-SAMPLES);
  return system;
}

function describeFree({ totalBytes, availableBytes }: Space): string {
  return `${formatSize(availableBytes)} of ${formatSize(totalBytes)} free`;
}

function usedPercent({ totalBytes, availableBytes }: Space): number {
  return totalBytes > 0 ? 100 - (100 * availableBytes) / totalBytes : 0;
}

function Charts({ system: { loadAverage, memory, temperatureCelsius } }: { system: System }) {
  const series = (read: (system: System) => number | null | undefined) =>
    samples.flatMap(({ system }) => read(system) ?? []);
  const temperatures = series((one) => one.temperatureCelsius);
  return (
    <div class="grid charts">
      <Chart
        title="Load"
        reading={loadAverage?.[0]?.toFixed(2) ?? null}
        detail={`${loadAverage?.[2]?.toFixed(2) ?? ''} over 15 min`}
        range={[0, 1]}
        values={series((one) => one.loadAverage?.[0])}
      />
      <Chart
        title="Memory"
        reading={memory && `${usedPercent(memory).toFixed(0)}%`}
        detail={memory ? describeFree(memory) : ''}
        range={[0, 100]}
        values={series((one) => one.memory && usedPercent(one.memory))}
      />
      <Chart
        title="Temperature"
        reading={temperatureCelsius === null ? null : `${temperatureCelsius.toFixed(0)} °C`}
        detail={`Peak ${Math.max(...temperatures).toFixed(0)} °C`}
        range={[30, 70]}
        values={temperatures}
      />
    </div>
  );
}

function Rename({ system, onClose }: { system: System; onClose: () => void }) {
  const { board, notify } = useBoard();
  const before = { hostname: system.hostname ?? '', prettyHostname: system.prettyHostname ?? '' };
  const [values, bind] = useFields(before);
  const changed = (field: keyof typeof before) =>
    values[field] === before[field] ? undefined : values[field];
  const save = async (): Promise<void> => {
    await board.updateSystem({
      hostname: changed('hostname'),
      prettyHostname: changed('prettyHostname'),
    });
    notify('The names are saved.');
  };
  return (
    <FormDialog title="Rename the board" submit="Save" onSubmit={save} onClose={onClose}>
      <Field label="Host name" hint="Letters, digits and hyphens" {...bind('hostname')} />
      <Field label="Display name" hint="Optional; any text" {...bind('prettyHostname')} />
    </FormDialog>
  );
}

function Identity({ system }: { system: System }) {
  const version = useBoard().capabilities?.version;
  const restriction = useRestriction('Renaming the board', 'admin', 'system');
  const [isRenaming, setRenaming] = useState(false);
  const rename = (
    <Button disabled={restriction !== null} onClick={() => setRenaming(true)}>
      Rename
    </Button>
  );
  return (
    <Card title="Identity" aside={rename}>
      <Facts
        of={{
          'Host name': system.hostname,
          'Display name': system.prettyHostname,
          Model: system.model,
          System: system.os.prettyName ?? system.os.name,
          Kernel: joinParts([system.kernel, system.architecture]),
          'Up for': system.uptimeSeconds === null ? null : formatSpan(system.uptimeSeconds),
          Agent: version,
          'Machine id': system.machineId,
        }}
      />
      <Restriction reason={restriction} />
      {isRenaming && <Rename system={system} onClose={() => setRenaming(false)} />}
    </Card>
  );
}

export function OverviewPage() {
  const live = useLive(sample, { on: ['system'], everyMs: SAMPLE_EVERY_MS });
  return (
    <>
      <Health system={live.data} />
      <Loaded live={live}>
        {(system) => (
          <>
            <Charts system={system} />
            <div class="grid">
              <Identity system={system} />
              <div class="stack">
                <Slot name="overviewCard" props={{}} />
                <Card title="Storage">
                  {system.storage.map((disk) => (
                    <label key={disk.path} class="spread gauge">
                      <span>{disk.path}</span>
                      <small>{describeFree(disk)}</small>
                      <progress max={100} value={usedPercent(disk)} />
                    </label>
                  ))}
                </Card>
              </div>
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}
