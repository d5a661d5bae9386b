import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type FSWatcher, mkdirSync, rmSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

// The shell ends the daemon when our pipe closes, so it cannot outlive even a killed simulator.
const SUPERVISED = `
  command -v dbus-daemon >/dev/null || { echo "dbus-daemon is not installed" >&2; exit 1; }
  dbus-daemon --nofork --nosyslog --print-address --config-file="$1" &
  exec >&- 2>&-
  read -r _
  kill -9 $!
  wait`;

/** A dbus-daemon of our own, with the system bus's limits and its starting of daemons on demand. */
export class PrivateBus {
  readonly address: string;
  private child: ChildProcess | undefined;
  private watcher: FSWatcher | undefined;

  constructor(
    private readonly folder: string,
    private readonly onDemand: Record<string, () => void>,
  ) {
    this.address = `unix:path=${join(folder, 'socket')}`;
  }

  async start(): Promise<void> {
    const wanted = join(this.folder, 'wanted');
    mkdirSync(wanted, { recursive: true });
    this.watcher = watch(wanted, (_, name) => this.onDemand[name ?? '']?.());
    const config = join(this.folder, 'bus.conf');
    writeFileSync(config, this.configuration());
    rmSync(join(this.folder, 'socket'), { force: true });

    // Detached, so that Ctrl-C reaches the simulator first and things stop in order.
    const child = spawn('sh', ['-c', SUPERVISED, 'sh', config], { detached: true });
    this.child = child;
    child.stdin.on('error', () => undefined);
    const failure = text(child.stderr).then((output) => output.trim() || 'it exited');
    const cause = await Promise.race([once(child.stdout, 'data').then(() => null), failure]);
    if (cause !== null) throw new Error(`Cannot start a private bus: ${cause}`);
  }

  async stop(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    this.watcher?.close();
    if (child?.exitCode !== null) return;
    child.stdin?.end();
    await once(child, 'exit');
  }

  /** Makes a call to the name start its daemon, or stop doing so. */
  setActivatable(name: string, activatable: boolean): void {
    const services = join(this.folder, 'services');
    const file = join(services, `${name}.service`);
    mkdirSync(services, { recursive: true });
    const exec = `/bin/sh -c 'echo >"$0"' '${join(this.folder, 'wanted', name)}'`;
    if (activatable) writeFileSync(file, `[D-BUS Service]\nName=${name}\nExec=${exec}\n`);
    else rmSync(file, { force: true });
  }

  private configuration(): string {
    return `<busconfig>
      <listen>${this.address}</listen>
      <auth>EXTERNAL</auth>
      <servicedir>${join(this.folder, 'services')}</servicedir>
      <policy context="default">
        <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
      </policy>
      <limit name="max_replies_per_connection">128</limit>
      <limit name="max_match_rules_per_connection">512</limit>
    </busconfig>`;
  }
}
