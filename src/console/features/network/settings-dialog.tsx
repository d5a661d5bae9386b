import { useState } from 'preact/hooks';
import type { Input, Schemas } from '../../../client/index.ts';
import type { Change } from '../../../common/features/network/change.ts';
import { splitList } from '../../../common/format.ts';
import { useAction, useFields } from '../../lib/action.ts';
import { useBoard } from '../../lib/context.ts';
import { routeTo } from '../../lib/router.ts';
import { Actions, Failure, Notice } from '../../ui/content.tsx';
import { Button, Field } from '../../ui/controls.tsx';
import { FormDialog } from '../../ui/dialog.tsx';
import type { Interface } from './interfaces.ts';
import { methodNames } from './labels.ts';
import { splitAddresses } from './split-addresses.ts';
import { useTrial } from './trial.tsx';

type Config = Schemas['InterfaceConfig'];
type Preview = Schemas['NetworkPreview'];
type Request = Input<'configureInterface'>;
type Family = 'ipv4' | 'ipv6';

const methods = {
  ipv4: ['dhcp', 'static', 'link-local', 'disabled'],
  ipv6: ['auto', 'dhcp', 'static', 'link-local', 'disabled'],
};

const unconfigured = {
  method: 'disabled' as const,
  addresses: [],
  gateway: null,
  routeMetric: null,
};
const emptyConfig = { ipv4: unconfigured, ipv6: unconfigured, dns: [], searchDomains: [] };

const fieldLabels: Record<string, string> = {
  ipv4: 'IPv4',
  ipv6: 'IPv6',
  dns: 'DNS servers',
  searchDomains: 'Search domains',
  routeMetric: 'route metric',
};

export function WindowField(props: { value: string; onValue: (value: string) => void }) {
  const minutes = [1, 2, 5, 10, 30].map((count) => [`${count * 60}`, `${count} min`] as const);
  return (
    <Field
      {...props}
      name="confirmWithinSeconds"
      label="Undo unless kept within"
      hint="Allow longer if this device has to move to another network."
      options={[['', "The board's usual time"], ...minutes]}
    />
  );
}

export function showChange({ id }: Change): void {
  location.hash = routeTo('change', { id });
}

function valuesOf({ ipv4, ipv6, dns, searchDomains }: Config) {
  return {
    'ipv4.method': ipv4.method as string,
    'ipv4.addresses': ipv4.addresses.join(', '),
    'ipv4.gateway': ipv4.gateway ?? '',
    'ipv6.method': ipv6.method as string,
    'ipv6.addresses': ipv6.addresses.join(', '),
    'ipv6.gateway': ipv6.gateway ?? '',
    dns: dns.join(', '),
    searchDomains: searchDomains.join(', '),
  };
}
type Values = ReturnType<typeof valuesOf>;

/** Only what differs from the settings in force, so that the rest follows the agent's own rules. */
function requestFor(name: string, values: Values, current: Values): Request {
  const family = (which: Family) => {
    const fields = [`${which}.method`, `${which}.addresses`, `${which}.gateway`] as const;
    if (fields.every((field) => values[field] === current[field])) return undefined;
    const method = values[`${which}.method`];
    if (method !== 'static') return { method };
    const gateway = values[`${which}.gateway`].trim() || null;
    return { method, addresses: splitAddresses(values[`${which}.addresses`]), gateway };
  };
  const list = (field: 'dns' | 'searchDomains') =>
    values[field] === current[field] ? undefined : splitList(values[field]);
  const lists = { dns: list('dns'), searchDomains: list('searchDomains') };
  return { name, ipv4: family('ipv4'), ipv6: family('ipv6'), ...lists } as Request;
}

function Differences({ preview }: { preview: Preview }) {
  const show = (value: unknown): string => {
    const text = [value ?? []].flat().map(String).join(', ');
    return methodNames[text] ?? (text || 'None');
  };
  const label = (field: string): string =>
    field.replace(/\w+/g, (word) => fieldLabels[word] ?? word).replace('.', ' ');
  return (
    <>
      {preview.changes.length === 0 ? (
        <p>The settings stay the same.</p>
      ) : (
        <dl class="differences">
          {preview.changes.map(({ field, from, to }) => (
            <div key={field} class="spread">
              <dt>{label(field)}</dt>
              <dd>
                <del>{show(from)}</del> → <ins>{show(to)}</ins>
              </dd>
            </div>
          ))}
        </dl>
      )}
      {preview.warnings.map(({ code, detail }) => (
        <Notice key={detail} tone="warning">
          {code === 'request_interface'
            ? `You are connected through ${preview.interface}, so this page may lose the board. It will show you how to follow.`
            : detail}
        </Notice>
      ))}
    </>
  );
}

/** One request, sent first as a dry run and then in earnest. */
type Send = (options: Pick<Request, 'dryRun' | 'confirmWithinSeconds'>) => Promise<unknown>;

interface ReviewProps {
  link: Interface;
  preview: Preview;
  send: Send;
  onBack: () => void;
  onClose: () => void;
}

function ReviewDialog({ link, preview, send, onBack, onClose }: ReviewProps) {
  const { begin } = useTrial();
  const [seconds, setSeconds] = useState('');
  const apply = () =>
    send({ confirmWithinSeconds: Number(seconds) || undefined }) as Promise<Change>;
  return (
    <FormDialog
      title={`Review the change on ${link.name}`}
      submit="Apply as a trial"
      onSubmit={() => begin(link, apply).then(showChange)}
      cancel={{ label: 'Back', onClick: onBack }}
      onClose={onClose}
      staysOpen
    >
      <Differences preview={preview} />
      <WindowField value={seconds} onValue={setSeconds} />
    </FormDialog>
  );
}

interface SettingsProps {
  link: Interface;
  /** What the form begins with, if not the current settings. */
  draft: Config | null;
  onClose: () => void;
}

export function SettingsDialog({ link, draft, onClose }: SettingsProps) {
  const { board } = useBoard();
  const resetting = useAction();
  const [plan, setPlan] = useState<{ preview: Preview; send: Send } | null>(null);
  const current = link.config ?? emptyConfig;
  const [values, bind] = useFields(valuesOf(draft ?? current));
  const { name } = link;

  const review = async (send: Send): Promise<void> => {
    setPlan({ preview: (await send({ dryRun: true })) as Preview, send });
  };
  const previewEdit = async (): Promise<void> => {
    // The review names each route that would be lost, before anything can be applied.
    const request = { ...requestFor(name, values, valuesOf(current)), dropRoutes: true };
    if (!(request.ipv4 ?? request.ipv6 ?? request.dns ?? request.searchDomains)) {
      throw new Error('These are the settings in force. Change one of them first.');
    }
    await review((options) => board.configureInterface({ ...request, ...options }));
  };
  const previewReset = () => review((options) => board.resetInterface({ name, ...options }));
  const familyFields = (family: Family, label: string, example: string) => (
    <>
      <Field
        label={`${label} method`}
        options={methods[family].map((method) => [method, methodNames[method] ?? method] as const)}
        {...bind(`${family}.method`)}
      />
      {values[`${family}.method`] === 'static' && (
        <div class="pair">
          <Field
            label={`${label} address`}
            hint={`With its prefix: ${example}`}
            {...bind(`${family}.addresses`)}
          />
          <Field label={`${label} gateway`} hint="Optional" {...bind(`${family}.gateway`)} />
        </div>
      )}
    </>
  );

  if (plan) {
    return <ReviewDialog link={link} {...plan} onBack={() => setPlan(null)} onClose={onClose} />;
  }
  return (
    <FormDialog
      title={`Settings of ${name}`}
      submit="Preview"
      onSubmit={previewEdit}
      onClose={onClose}
      staysOpen
    >
      {familyFields('ipv4', 'IPv4', '192.168.1.20/24')}
      <Field label="DNS servers" hint="Optional; separate them with commas" {...bind('dns')} />
      <details>
        <summary>IPv6, search domains and reset</summary>
        <div class="stack">
          {familyFields('ipv6', 'IPv6', 'fd00::20/64')}
          <Field label="Search domains" {...bind('searchDomains')} />
          <Failure error={resetting.error} />
          {link.configSource === 'agent' ? (
            <Actions>
              <Button busy={resetting.busy} onClick={() => resetting.run(previewReset)}>
                Reset to the image's settings
              </Button>
            </Actions>
          ) : (
            <small>{name} has the image's own settings, so there is nothing to reset.</small>
          )}
        </div>
      </details>
    </FormDialog>
  );
}
