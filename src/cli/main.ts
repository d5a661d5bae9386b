import { connect } from 'node:net';
import { networkInterfaces } from 'node:os';
import { DEFAULT_SOCKET } from '../client/node.ts';
import { errnoOf } from '../common/errors.ts';
import { readValue } from '../common/files.ts';
import { boardctl } from './boardctl.ts';
import { causeOf, exitCodes, Failure } from './failure.ts';

const stop = new AbortController();

// Once only: a second Ctrl-C ends the process at once, whatever is being tidied up.
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => stop.abort(new Failure('interrupted')));
}
process.stderr.on('error', () => undefined);
process.stdout.on('error', (error) => {
  const kind = errnoOf(error) === 'EPIPE' ? 'pipe_closed' : 'failed';
  if (kind === 'failed' && !stop.signal.aborted) {
    process.stderr.write(`boardctl: Cannot write the output: ${causeOf(error)}.\n`);
  }
  process.exitCode = exitCodes[kind];
  stop.abort(new Failure(kind));
});

function ownAddresses(): string[] {
  return Object.values(networkInterfaces()).flatMap(
    (all) => all?.find(({ family, internal }) => family === 'IPv4' && !internal)?.address ?? [],
  );
}

void boardctl(process.argv.slice(2), {
  env: process.env,
  stdin: process.stdin,
  stdout: process.stdout,
  stderr: process.stderr,
  stop,
  socketPath: DEFAULT_SOCKET,
  bootId: () => readValue('/proc/sys/kernel/random/boot_id'),
  dial: connect,
  mdns: { address: '224.0.0.251', port: 5353, sources: ownAddresses },
}).then((code) => (process.exitCode ??= code));
