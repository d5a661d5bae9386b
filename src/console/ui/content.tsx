import type { ComponentChildren } from 'preact';
import { ConnectionError } from '../../client/index.ts';
import { explain } from '../lib/action.ts';
import { printable } from '../lib/format.ts';
import type { Live } from '../lib/live.ts';
import { Icon, type IconSource } from './icon.tsx';

export type Tone = 'good' | 'info' | 'warning' | 'bad';

export interface WithChildren {
  children?: ComponentChildren;
}

type Render<Value> = (value: Value) => ComponentChildren;

/** A name from outside, which cannot reorder or hide the text around it. */
export function Name({ children }: { children: string }) {
  return <bdi>{printable(children)}</bdi>;
}

export function Badge({ tone, children }: WithChildren & { tone?: Tone }) {
  return <span class={`badge ${tone ?? ''}`}>{children}</span>;
}

export function Actions({ children }: WithChildren) {
  return <div class="actions">{children}</div>;
}

interface CardProps extends WithChildren {
  title: string;
  icon?: IconSource;
  /** Beside the title. */
  aside?: ComponentChildren;
}

export function Card({ title, icon, aside, children }: CardProps) {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>
          {icon && <Icon name={icon} />}
          <Name>{title}</Name>
        </h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Notice({ tone, icon, children }: WithChildren & { tone: Tone; icon?: IconSource }) {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      <Icon name={icon ?? tone} />
      <div>{children}</div>
    </div>
  );
}

export function Failure({ error }: { error: unknown }) {
  return error ? <Notice tone="bad">{printable(explain(error))}</Notice> : null;
}

/** Says why the controls near it are off. */
export function Restriction({ reason }: { reason: string | null }) {
  if (reason === null) return null;
  return (
    <Notice tone="info" icon="lock">
      {reason}
    </Notice>
  );
}

export function Loading({ children = 'Loading…' }: WithChildren) {
  return (
    <p class="waiting" role="status">
      <span class="spinner" />
      {children}
    </p>
  );
}

/** In place of data that has not been read. */
function Pending({ error }: { error: unknown }) {
  if (error instanceof ConnectionError) return <Loading>Waiting for the board…</Loading>;
  return error ? <Failure error={error} /> : <Loading />;
}

export function Loaded<Value>(props: { live: Live<Value>; children: Render<Value> }) {
  const { data, error } = props.live;
  return data === undefined ? <Pending error={error} /> : <>{props.children(data)}</>;
}

type Fact = string | number | string[] | null | undefined;

/** Labels and values. Unknown values are left out, and a list takes a line for each item. */
export function Facts({ of }: { of: Record<string, Fact> }) {
  const known = Object.entries(of)
    .map(([label, value]) => ({ label, lines: [value ?? []].flat().map(String) }))
    .filter(({ lines }) => lines.join('') !== '');
  return (
    <dl class="facts">
      {known.map(({ label, lines }) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>
            <Name>{lines.join('\n')}</Name>
          </dd>
        </div>
      ))}
    </dl>
  );
}

interface ListProps<Item> {
  /** Missing until they have been read, or if that has failed with `error`. */
  items: Item[] | undefined;
  error?: unknown;
  empty: string;
  children: Render<Item>;
}

export function List<Item>({ items, error, empty, children }: ListProps<Item>) {
  if (!items) return <Pending error={error} />;
  if (items.length === 0) return <p class="empty">{empty}</p>;
  return <ul class="rows">{items.map(children)}</ul>;
}

interface RowProps extends WithChildren {
  title: string;
  detail?: string | null;
  /** Before the title. */
  lead?: ComponentChildren;
  /** A link to follow, or a function to call, when the title is chosen. */
  open?: string | (() => void);
}

export function Row({ title, detail, lead, open, children }: RowProps) {
  const text = (
    <>
      <strong>
        <Name>{title}</Name>
      </strong>
      {detail && (
        <small>
          <Name>{detail}</Name>
        </small>
      )}
    </>
  );
  return (
    <li>
      {lead}
      {typeof open === 'string' && (
        <a class="subject" href={open}>
          {text}
        </a>
      )}
      {typeof open === 'function' && (
        <button type="button" class="subject" onClick={open}>
          {text}
        </button>
      )}
      {open === undefined && <div class="subject">{text}</div>}
      <div class="trail">
        {children}
        {open !== undefined && <Icon name="next" />}
      </div>
    </li>
  );
}

export function StatusIcon({ tone }: { tone: Tone }) {
  return (
    <span class={`mark ${tone}`}>
      <Icon name={tone} />
    </span>
  );
}
