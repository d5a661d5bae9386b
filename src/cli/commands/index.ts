import { argument, type Commands, localCommand } from '../command.ts';
import { completionScripts } from '../completion.ts';
import { oneOf } from '../values.ts';
import { tokenCommands, whoami } from './access.ts';
import { audit } from './audit.ts';
import { deviceCommands } from './bluetooth-devices.ts';
import { adapterCommands } from './bluetooth.ts';
import { discover, pinCommands, profileCommands } from './boards.ts';
import { busCommands } from './bus.ts';
import { doctor, metrics, supportBundle } from './diagnosis.ts';
import { events } from './events.ts';
import { fleetCommands } from './fleet.ts';
import { boots, logs } from './logs.ts';
import { networkCommands } from './network.ts';
import { powerCommands, poweroff, reboot } from './power.ts';
import { loginLink, sessionCommands } from './sessions.ts';
import { capabilities, openapi, ping, status, systemCommands } from './system.ts';
import { timeCommands } from './time.ts';
import { unitCommands } from './units.ts';
import { wifiCommands } from './wifi.ts';

const completion = localCommand(
  'Print the completion script for a shell',
  { shell: argument('the shell', { parse: oneOf(['bash', 'zsh', 'fish']) }) },
  ({ out }, { shell }) => {
    for (const line of completionScripts[shell].split('\n')) out.line(line);
    return Promise.resolve();
  },
);

export const commands: Commands = {
  status,
  doctor,
  'logs|journal': logs,
  boots,
  events,
  audit,
  'unit|units': { summary: 'List and control systemd units', commands: unitCommands },
  time: { summary: 'The clock, the time zone and NTP', commands: timeCommands },
  network: { summary: 'Interfaces and their addresses', commands: networkCommands },
  wifi: { summary: 'Scan, join and forget Wi-Fi networks', commands: wifiCommands },
  bluetooth: {
    summary: 'Adapters, devices and pairing',
    commands: { ...adapterCommands, ...deviceCommands },
  },
  system: { summary: 'The host name and hardware facts', commands: systemCommands },
  reboot,
  poweroff,
  power: { summary: 'Scheduled shutdowns and inhibitors', commands: powerCommands },
  'support-bundle': supportBundle,
  metrics,
  bus: { summary: 'Look at the system bus', commands: busCommands },
  whoami,
  'token|tokens': { summary: 'Create and revoke tokens', commands: tokenCommands },
  'login-link': loginLink,
  'session|sessions': { summary: 'Who is signed in to the console', commands: sessionCommands },
  fleet: { summary: 'Boards behind an MQTT broker', commands: fleetCommands },
  discover,
  'profile|profiles': { summary: 'Saved boards', commands: profileCommands },
  'pin|pins': { summary: 'Pinned certificates', commands: pinCommands },
  ping,
  capabilities,
  openapi,
  completion,
};
