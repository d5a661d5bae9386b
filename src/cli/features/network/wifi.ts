import type { Client, Schemas } from '../../../client/index.ts';
import { suggestion } from '../../../common/text.ts';
import { command, type Commands } from '../../command.ts';
import type { Context } from '../../context.ts';
import { Failure } from '../../failure.ts';
import { type Output, styled } from '../../output.ts';
import { argument, flag, fromBoard, option, optional, type Values } from '../../parameters.ts';
import { yesNo } from '../../text.ts';
import { runTrial, trialOptions } from './trial.ts';

async function radios(board: Client): Promise<string[]> {
  const { items } = await board.listInterfaces();
  return items.filter(({ type }) => type === 'wifi').map(({ name }) => name);
}

const radio = {
  interface: option('name', 'needed only if the board has several', {
    short: 'i',
    complete: fromBoard(radios),
  }),
};
const hex = flag('the name is given as hex digits, for one that is not UTF-8');

async function chooseRadio(board: Client, values: Values<typeof radio>): Promise<string> {
  if (values.interface !== undefined) return values.interface;
  const [only, ...others] = await radios(board);
  if (only === undefined) throw new Failure('not_found', 'The board has no Wi-Fi interface.');
  if (others.length === 0) return only;
  throw new Failure('usage', `Choose ${[only, ...others].join(' or ')} with --interface.`);
}

/** The hex too, where the text alone would not name the network. */
function nameOf({ ssid, ssidHex }: { ssid: string; ssidHex: string }): string {
  if (ssid.includes('\uFFFD')) return `${ssid} (hex ${ssidHex})`;
  return ssid === ssid.trim() ? ssid : `"${ssid}"`;
}

function showWifi(out: Output, name: string, wifi: Schemas['Wifi']): void {
  const { network, enabled } = wifi;
  out.resultFields(wifi, () => [
    ['Interface', name],
    ['Radio', wifi.hardBlocked ? styled('red', 'blocked by a switch') : enabled ? 'on' : 'off'],
    ['Network', network ? nameOf(network) : 'none'],
    ['Signal', network && `${network.signalPercent}%`],
    ['Band', network?.band],
    ['Security', network?.security],
  ]);
}

async function scan({ board, out }: Context, name: string) {
  return out.progress('Scanning', board.scanWifi({ name }));
}

async function chooseNetwork(context: Context, name: string): Promise<Schemas['WifiAccessPoint']> {
  const { out, questions } = context;
  if (!questions.possible)
    throw new Failure('usage', 'Name the network. "boardctl wifi scan" lists them.');
  const { items } = await scan(context, name);
  if (items.length === 0) throw new Failure('not_found', 'No network is in range.');
  items.forEach((one, index) => {
    out.note(
      `${String(index + 1).padStart(3)}  ${nameOf(one)}  (${one.signalPercent}%, ${one.security})`,
    );
  });
  const answer = await questions.ask(`Which network? [1-${items.length}]`);
  const chosen = items[Number(answer) - 1] ?? items.find(({ ssid }) => ssid === answer);
  if (!chosen) throw new Failure('declined', 'That is none of them. Nothing was done.');
  return chosen;
}

async function findPassphrase(
  { questions, host }: Context,
  file: string | undefined,
  network: string,
) {
  if (file !== undefined) return questions.readSecret('--passphrase-file', file);
  if (host.env.BOARDCTL_WIFI_PASSPHRASE) return host.env.BOARDCTL_WIFI_PASSPHRASE;
  const typed = await questions.askSecret(`Passphrase for ${network} (empty if it is open):`);
  if (typed !== undefined) return typed;
  const sources = '--passphrase-file or BOARDCTL_WIFI_PASSPHRASE';
  throw new Failure('usage', `Give the passphrase with ${sources}, or add --open.`);
}

export const wifiCommands: Commands = {
  'status|show': command('The radio and its network', radio, async ({ board, out }, values) => {
    const name = await chooseRadio(board, values);
    showWifi(out, name, await board.getWifi({ name }));
  }),
  scan: command('List the networks in range', radio, async (context, values) => {
    const name = await chooseRadio(context.board, values);
    context.out.resultTable(await scan(context, name), 'No network is in range.', {
      SIGNAL: (one) => `${one.signalPercent}%`,
      BAND: (one) => one.band,
      SECURITY: (one) => one.security,
      SSID: nameOf,
    });
  }),
  'list|saved': command('List the saved networks', radio, async ({ board, out }, values) => {
    const name = await chooseRadio(board, values);
    out.resultTable(await board.listWifiNetworks({ name }), 'No network is saved.', {
      CONNECTED: (one) => yesNo(one.connected),
      SECURITY: (one) => one.security,
      HIDDEN: (one) => yesNo(one.hidden),
      SSID: nameOf,
    });
  }),
  'join|connect': command(
    'Join a network, and confirm',
    {
      ssid: optional(argument('its name; without one, choose from a scan')),
      passphraseFile: option('file', 'read the passphrase from a file; - is standard input'),
      open: flag('it has no passphrase'),
      hidden: flag('it does not announce its name'),
      wpa3: flag('insist on WPA3'),
      hex,
      ...radio,
      ...trialOptions,
    },
    async (context, values) => {
      const { ssid, hidden, passphraseFile } = values;
      if (values.open && (values.wpa3 || passphraseFile !== undefined)) {
        throw new Failure('usage', '--open cannot go with --wpa3 or --passphrase-file.');
      }
      const name = await chooseRadio(context.board, values);
      const chosen = ssid === undefined ? await chooseNetwork(context, name) : undefined;
      const network = chosen
        ? { ssidHex: chosen.ssidHex }
        : values.hex
          ? { ssidHex: ssid }
          : { ssid };
      const label = `"${chosen?.ssid ?? ssid ?? ''}"`;
      const isOpen = values.open || chosen?.security === 'open';
      const passphrase = isOpen ? undefined : await findPassphrase(context, passphraseFile, label);
      const security = values.wpa3 ? 'wpa3' : undefined;
      await runTrial(context, {
        name,
        question: `Join ${label} on ${name}?`,
        options: values,
        begin: (window) =>
          context.board.joinWifiNetwork({
            name,
            ...network,
            passphrase,
            security,
            hidden,
            ...window,
          }),
      });
    },
  ),
  forget: command(
    'Forget a saved network, and confirm',
    { ssid: argument('its name'), hex, ...radio, ...trialOptions },
    async (context, values) => {
      const { board } = context;
      const name = await chooseRadio(board, values);
      const { items } = await board.listWifiNetworks({ name });
      const wanted = values.hex
        ? values.ssid.toLowerCase()
        : Buffer.from(values.ssid).toString('hex');
      const saved = items.find(({ ssidHex }) => ssidHex === wanted);
      if (!saved) {
        const hint = suggestion(
          values.ssid,
          items.map(({ ssid }) => ssid),
        );
        throw new Failure('not_found', `${name} has no saved network "${values.ssid}"${hint}.`);
      }
      await runTrial(context, {
        name,
        question: `Forget "${saved.ssid}"${saved.connected ? `, which ${name} is on` : ''}?`,
        options: values,
        begin: (window) => board.forgetWifiNetwork({ name, id: saved.id, ...window }),
      });
    },
  ),
  on: command('Switch the radio on', radio, async ({ board, out }, values) => {
    const name = await chooseRadio(board, values);
    const wifi = await out.progress('Switching', board.switchWifi({ name, enabled: true }));
    showWifi(out, name, wifi as Schemas['Wifi']);
  }),
  off: command(
    'Switch the radio off, and confirm',
    { ...radio, ...trialOptions },
    async (context, values) => {
      const { board, out } = context;
      const name = await chooseRadio(board, values);
      const wifi = await board.getWifi({ name });
      if (!wifi.enabled) {
        showWifi(out, name, wifi);
        return;
      }
      await runTrial(context, {
        name,
        question: `Switch ${name} off?`,
        options: values,
        async begin(window) {
          const reply = await board.send('switchWifi', { name, enabled: false, ...window });
          if (reply.status === 202) return reply.body;
          throw new Failure('failed', `Something else has switched ${name} off meanwhile.`);
        },
      });
    },
  ),
};
