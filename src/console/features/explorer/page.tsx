import type { Schemas } from '../../../client/index.ts';
import { useFields } from '../../lib/action.ts';
import { useLive } from '../../lib/live.ts';
import { routeTo } from '../../lib/router.ts';
import { Badge, Card, Facts, List, Loaded, Name, Row } from '../../ui/content.tsx';
import { Button, Field } from '../../ui/controls.tsx';

type Interface = Schemas['BusObject']['interfaces'][number];

function argumentsOf(list: { name: string | null; signature: string }[]): string {
  return list.map(({ name, signature }) => (name ? `${name}: ${signature}` : signature)).join(', ');
}

function InterfaceView({ name, properties, methods, signals }: Interface) {
  const values = properties.map(({ name, signature, value, withheld, error }): [string, string] => [
    `${name} (${signature})`,
    error ?? (withheld && value === null ? '[withheld]' : JSON.stringify(value)),
  ]);
  const members = {
    Methods: methods.map(
      (one) =>
        `${one.name}(${argumentsOf(one.in)})${one.out.length > 0 ? ` → ${argumentsOf(one.out)}` : ''}`,
    ),
    Signals: signals.map((one) => `${one.name}(${argumentsOf(one.args)})`),
  };
  return (
    <details class="card members long-labels" open={!name.startsWith('org.freedesktop.DBus.')}>
      <summary>
        <Name>{name}</Name>
      </summary>
      <Facts of={{ ...Object.fromEntries(values), ...members }} />
    </details>
  );
}

function ObjectView({ name, path }: { name: string; path: string }) {
  const live = useLive((board) => board.getBusObject({ name, path }));
  const steps = path.split('/').filter(Boolean);
  const at = (target: string): string => routeTo('bus', { name, path: target });
  return (
    <>
      <div class="spread path-bar">
        <nav class="crumbs" aria-label="Object path">
          <a href={routeTo('bus')}>All names</a>
          <a href={at('/')}>
            <Name>{name}</Name>
          </a>
          {steps.map((step, index) => (
            <a key={index} href={at(`/${steps.slice(0, index + 1).join('/')}`)}>
              <Name>{step}</Name>
            </a>
          ))}
        </nav>
        <Button icon="restart" onClick={live.reload}>
          Read again
        </Button>
      </div>
      <Loaded live={live}>
        {({ children, interfaces }) => (
          <>
            {(children.length > 0 || interfaces.length === 0) && (
              <Card title="Objects below">
                <List items={children} empty="There is nothing at this path.">
                  {(child) => (
                    <Row key={child} title={child.replace(/.*\//, '')} open={at(child)} />
                  )}
                </List>
              </Card>
            )}
            {interfaces.map((one) => (
              <InterfaceView key={one.name} {...one} />
            ))}
          </>
        )}
      </Loaded>
    </>
  );
}

function NameRow({ name, running, pid, uid }: Schemas['BusName']) {
  if (running) {
    const detail = pid === null ? null : `Process ${pid}, user ${uid ?? 'unknown'}`;
    return <Row title={name} detail={detail} open={routeTo('bus', { name })} />;
  }
  return (
    <Row title={name} detail="It starts on demand, and the explorer starts nothing.">
      <Badge>Idle</Badge>
    </Row>
  );
}

function Names() {
  const { data, error } = useLive((board) => board.listBusNames());
  const [{ search }, bind] = useFields({ search: '' });
  const wanted = search.trim().toLowerCase();
  // Connections' own names are many and say little, so they are shown only when asked for.
  const isShown = ({ name }: Schemas['BusName']): boolean =>
    name.toLowerCase().includes(wanted) && (!name.startsWith(':') || wanted.startsWith(':'));
  return (
    <>
      <div class="filters">
        <Field label="Search" type="search" {...bind('search')} />
      </div>
      <Card title="Names on the system bus" aside={<small>Read-only</small>}>
        <List items={data?.items.filter(isShown)} error={error} empty="No names match.">
          {(one) => <NameRow key={one.name} {...one} />}
        </List>
      </Card>
    </>
  );
}

export function BusPage({ query }: { query: URLSearchParams }) {
  const name = query.get('name');
  return name ? <ObjectView name={name} path={query.get('path') ?? '/'} /> : <Names />;
}
