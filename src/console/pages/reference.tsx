import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { useFields } from '../lib/action.ts';
import { capitalize } from '../lib/format.ts';
import { useLive } from '../lib/live.ts';
import { Badge, Card, Loaded, type Tone, type WithChildren } from '../ui/content.tsx';
import { Field } from '../ui/controls.tsx';
import {
  type Content,
  type FieldLine,
  fieldsOf,
  noteOf,
  type OpenApi,
  type Operation,
  typeOf,
} from './openapi.ts';

const tones: Record<string, Tone> = { get: 'info', post: 'good', delete: 'bad' };

function FieldList({ title, fields }: { title: string; fields: FieldLine[] }) {
  return (
    <>
      <h3>{title}</h3>
      {fields.length > 0 && (
        <dl class="facts long-labels">
          {fields.map(({ name, type, note }) => (
            <div key={name}>
              <dt>
                <code>{name}</code>
              </dt>
              <dd>
                {type} {note && <small>{note}</small>}
              </dd>
            </div>
          ))}
        </dl>
      )}
    </>
  );
}

/** Its children are rendered only once it is opened. */
function Entry({ head, children }: WithChildren & { head: ComponentChildren }) {
  const [isOpen, setOpen] = useState(false);
  return (
    <details class="entry" onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>{head}</summary>
      {isOpen && <div class="stack">{children}</div>}
    </details>
  );
}

function OperationBody({ api, operation }: { api: OpenApi; operation: Operation }) {
  const fieldsIn = (content: Content = {}) =>
    Object.values(content).flatMap(({ schema }) => fieldsOf(api, schema));
  const parameters = operation.parameters.map(({ name, in: place, required, schema }) => ({
    name,
    type: `${typeOf(schema)}, in the ${place}${required ? '' : ', optional'}`,
    note: noteOf(schema),
  }));
  const replies = Object.entries(operation.responses).filter(([status]) => status !== 'default');
  return (
    <>
      <p>
        Role: <strong>{operation['x-role']}</strong>. In the client:{' '}
        <code>{operation.operationId}()</code>
      </p>
      {parameters.length > 0 && <FieldList title="Parameters" fields={parameters} />}
      {operation.requestBody && (
        <FieldList title="Body" fields={fieldsIn(operation.requestBody.content)} />
      )}
      {replies.map(([status, { description, content }]) => (
        <FieldList
          key={status}
          title={[`Reply ${status}`, description, ...Object.keys(content ?? {})].join(' · ')}
          fields={fieldsIn(content)}
        />
      ))}
    </>
  );
}

function OperationHead({ method, path, summary }: Record<'method' | 'path' | 'summary', string>) {
  // The path breaks only at its slashes.
  const steps = path.split(/(?=\/)/).flatMap((step) => [step, <wbr />]);
  return (
    <>
      <Badge tone={tones[method] ?? 'warning'}>{method.toUpperCase()}</Badge>
      <span>
        <code>{steps}</code> <small>{summary}</small>
      </span>
    </>
  );
}

function Reference({ api, search }: { api: OpenApi; search: string }) {
  const matches = (...texts: string[]): boolean => texts.join(' ').toLowerCase().includes(search);
  const operations = Object.entries(api.paths)
    .flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, one]) => ({ ...one, path, method })),
    )
    .filter(({ method, path, summary, operationId }) =>
      matches(method, path, summary, operationId),
    );
  const groups = [...new Set(operations.flatMap(({ tags }) => tags))].sort();
  const events = Object.entries(api['x-events']).filter(([name]) => matches('event', name));
  const hasErrors = matches('errors problem');
  return (
    <>
      {groups.map((group) => (
        <Card key={group} title={capitalize(group)}>
          <div>
            {operations
              .filter(({ tags }) => tags.includes(group))
              .map((one) => (
                <Entry key={one.operationId} head={<OperationHead {...one} />}>
                  <OperationBody api={api} operation={one} />
                </Entry>
              ))}
          </div>
        </Card>
      ))}
      {events.length > 0 && (
        <Card title="Event types">
          <div>
            {events.map(([name, schema]) => (
              <Entry key={name} head={<code>{name}</code>}>
                <FieldList title={noteOf(schema) || 'Data'} fields={fieldsOf(api, schema)} />
              </Entry>
            ))}
          </div>
        </Card>
      )}
      {hasErrors && (
        <Card title="Errors">
          <FieldList
            title="application/problem+json"
            fields={fieldsOf(api, api.components.schemas.Problem ?? {})}
          />
        </Card>
      )}
      {groups.length + events.length === 0 && !hasErrors && <p class="empty">Nothing matches.</p>}
    </>
  );
}

export function ReferencePage() {
  const live = useLive(async (board) => (await board.getOpenApi()) as unknown as OpenApi);
  const [{ search }, bind] = useFields({ search: '' });
  return (
    <>
      <p>
        From this board's <code>/v1/openapi.json</code>. Send a token as{' '}
        <code>Authorization: Bearer …</code>
      </p>
      <div class="filters">
        <Field label="Search" type="search" {...bind('search')} />
      </div>
      <Loaded live={live}>
        {(api) => <Reference api={api} search={search.trim().toLowerCase()} />}
      </Loaded>
    </>
  );
}
