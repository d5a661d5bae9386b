import { setTimeout } from 'node:timers/promises';
import { type Client, type Input, isProblem, type Schemas } from '../../../client/index.ts';
import { command, type Commands } from '../../command.ts';
import type { Context } from '../../context.ts';
import { Failure } from '../../failure.ts';
import type { Output } from '../../output.ts';
import { argument, flag, fromList, option, optional, type Values } from '../../parameters.ts';
import { isYes } from '../../questions.ts';
import { formatSpan, yesNo } from '../../text.ts';
import { adapterOption, chooseAdapter, whileScanning } from './adapters.ts';

type Device = Schemas['BluetoothDevice'];
type DeviceId = Input<'getDevice'>;
type Prompt = Schemas['PairingPrompt'];

const SEARCH_SECONDS = 30;
const PAIRING_SECONDS = 300;
const POLL_MS = 500;

const knownAddresses = fromList('address', async (board) =>
  board.listDevices({ adapter: await chooseAdapter(board) }),
);

const oneDevice = {
  address: argument('such as C4:7C:8D:6A:10:01', { complete: knownAddresses }),
  ...adapterOption,
};
const passkeyFile = option('file', 'read a passkey or PIN from a file; - is standard input');

async function idOf(board: Client, values: Values<typeof oneDevice>): Promise<DeviceId> {
  return { adapter: await chooseAdapter(board, values.adapter), address: values.address };
}

function showDevice(out: Output, device: Device): void {
  out.resultFields(device, () => [
    ['Device', device.address],
    ['Name', device.alias],
    ['Kind', device.icon],
    ['Paired', yesNo(device.paired)],
    ['Trusted', yesNo(device.trusted)],
    ['Blocked', yesNo(device.blocked)],
    ['Connected', yesNo(device.connected)],
  ]);
}

function onDevice(summary: string, act: (board: Client, id: DeviceId) => Promise<Device>) {
  return command(summary, oneDevice, async ({ board, out }, values) => {
    const id = await idOf(board, values);
    showDevice(out, await out.progress(`Waiting for ${id.address}`, act(board, id)));
  });
}

const patching = (summary: string, patch: { trusted?: boolean; blocked?: boolean }) =>
  onDevice(summary, (board, id) => board.updateDevice({ ...id, ...patch }));

function questionOf({ kind, name, address, passkey, service }: Prompt): string {
  const device = name === null ? address : `"${name}" (${address})`;
  if (kind === 'confirm') return `Does ${device} show ${passkey ?? ''}?`;
  if (kind === 'authorize') return `Pair with ${device}?`;
  if (kind === 'authorize-service') return `Let ${device} use the service ${service ?? ''}?`;
  if (kind.startsWith('display')) return `Type ${passkey ?? ''} on ${device}, then Enter.`;
  return `The ${kind === 'enter-pin' ? 'PIN' : 'passkey'} of ${device}:`;
}

/** Returns false if there is neither a person to ask nor an answer given beforehand. */
async function answer(
  context: Context,
  prompt: Prompt,
  file: string | undefined,
  signal?: AbortSignal,
) {
  const { board, out, questions, host } = context;
  const [{ id, kind }, question] = [prompt, questionOf(prompt)];
  if (kind.startsWith('display')) {
    out.note(question);
    return true;
  }
  const takesPasskey = kind.startsWith('enter');
  const given =
    file === undefined
      ? host.env.BOARDCTL_PASSKEY
      : await questions.readSecret('--passkey-file', file);
  if (given && (takesPasskey || kind === 'confirm'))
    await board.answerPairing({ id, passkey: given });
  else if (questions.assumeYes && !takesPasskey) {
    out.note(`${question} Yes, by --yes.`);
    await board.answerPairing({ id, accept: true });
  } else if (questions.possible) {
    const typed = await questions.ask(takesPasskey ? question : `${question} [y/N]`, { signal });
    if (signal?.aborted) return true;
    await board.answerPairing(
      takesPasskey && typed ? { id, passkey: typed } : { id, accept: isYes(typed) },
    );
  } else return false;
  return true;
}

/** BlueZ forgets a device half a minute after a scan, so pairing may have to look for it again. */
async function find(context: Context, id: DeviceId): Promise<Device> {
  const { board, out, signal } = context;
  const look = () =>
    board.getDevice(id).catch((error: unknown) => {
      if (isProblem(error, 'not_found')) return null;
      throw error;
    });
  const search = async (): Promise<Device> => {
    for (const end = performance.now() + SEARCH_SECONDS * 1000; performance.now() < end;) {
      const device = await look();
      if (device) return device;
      await setTimeout(POLL_MS, undefined, { signal });
    }
    throw new Failure(
      'not_found',
      `${id.address} was not seen within ${SEARCH_SECONDS} s. Put it in pairing mode.`,
    );
  };
  return (
    (await look()) ??
    whileScanning(board, id.adapter, SEARCH_SECONDS, () =>
      out.progress(`Looking for ${id.address}`, search()),
    )
  );
}

async function pair(
  context: Context,
  { adapter, address }: Device,
  file: string | undefined,
): Promise<Device> {
  const { board, out } = context;
  const over = new AbortController();
  const pairing = board.send('pairDevice', { adapter, address, waitSeconds: PAIRING_SECONDS });
  const end = (): void => over.abort();
  const ended = pairing.then(end, end);
  const seen = new Set<string>();
  const nextPrompt = async (): Promise<Prompt | undefined> => {
    while (!over.signal.aborted) {
      const { items } = await board.listPairings();
      const prompt = items.find(
        (one) => one.adapter === adapter && one.address === address && !seen.has(one.id),
      );
      if (prompt) return prompt;
      await Promise.race([ended, setTimeout(POLL_MS)]);
    }
    return undefined;
  };
  try {
    for (let prompt; (prompt = await out.progress(`Pairing with ${address}`, nextPrompt()));) {
      seen.add(prompt.id);
      if (await answer(context, prompt, file, over.signal)) continue;
      out.note(questionOf(prompt));
      out.note(
        `Answer within ${formatSpan(prompt.secondsLeft)}: boardctl bluetooth answer ${prompt.id}`,
      );
    }
    context.signal.throwIfAborted();
  } catch (error) {
    // A pairing that nobody attends must not be left open.
    await board
      .disconnectDevice({ adapter, address }, { signal: AbortSignal.timeout(5000) })
      .catch(() => null);
    throw error;
  }
  const { status, body } = await pairing;
  if (status === 202)
    throw new Failure('pending', 'The pairing goes on. See "boardctl bluetooth prompts".');
  return body;
}

export const deviceCommands: Commands = {
  device: onDevice('Inspect a device', (board, id) => board.getDevice(id)),
  pair: command(
    'Pair with a device, and put its questions to you',
    { ...oneDevice, trust: flag('also trust it'), passkeyFile },
    async (context, values) => {
      const { board, out } = context;
      const id = await idOf(board, values);
      const device = await pair(context, await find(context, id), values.passkeyFile);
      showDevice(out, values.trust ? await board.updateDevice({ ...id, trusted: true }) : device);
    },
  ),
  connect: onDevice('Connect to a device', (board, id) => board.connectDevice(id)),
  disconnect: onDevice('Disconnect a device', (board, id) => board.disconnectDevice(id)),
  trust: patching('Let a device connect by itself', { trusted: true }),
  untrust: patching('No longer trust a device', { trusted: false }),
  block: patching('Keep a device out', { blocked: true }),
  unblock: patching('No longer keep a device out', { blocked: false }),
  rename: command(
    'Give a device another name',
    { ...oneDevice, name: argument('"" returns to its own') },
    async ({ board, out }, values) => {
      const id = await idOf(board, values);
      showDevice(out, await board.updateDevice({ ...id, alias: values.name }));
    },
  ),
  remove: command(
    'Forget a device and its pairing',
    oneDevice,
    async ({ board, out, questions }, values) => {
      const { adapter, address, alias } = await board.getDevice(await idOf(board, values));
      await questions.agree(
        `Remove "${alias}" (${address})? Pairing it again takes someone on site.`,
      );
      out.resultText(await board.removeDevice({ adapter, address }), `Removed ${address}.`);
    },
  ),
  'prompts|pairings': command('List the open pairing questions', {}, async ({ board, out }) => {
    out.resultTable(await board.listPairings(), 'No question is open.', {
      ID: (one) => one.id,
      LEFT: (one) => formatSpan(one.secondsLeft),
      QUESTION: questionOf,
    });
  }),
  answer: command(
    'Answer a pairing question, such as that of a device that asks to pair',
    {
      id: optional(argument('needed only if several are open')),
      reject: flag('refuse it'),
      passkeyFile,
    },
    async (context, values) => {
      const { board, out } = context;
      const { items } = await board.listPairings();
      const [prompt, another] = items.filter(({ id }) => id === (values.id?.toLowerCase() ?? id));
      if (!prompt) throw new Failure('not_found', 'No such question is open.');
      if (another)
        throw new Failure('usage', 'Name one of the questions in "boardctl bluetooth prompts".');
      if (values.reject) await board.answerPairing({ id: prompt.id, accept: false });
      else if (!(await answer(context, prompt, values.passkeyFile))) {
        const how = prompt.kind.startsWith('enter') ? '--passkey-file' : '--yes';
        throw new Failure(
          'declined',
          `There is no terminal to ask "${questionOf(prompt)}". Add ${how} or --reject.`,
        );
      }
      out.resultText(null, `Answered. See "boardctl bluetooth device ${prompt.address}".`);
    },
  ),
};
