import { createServer } from 'node:https';
import { constants, createHash, X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { messageOf } from '../../../common/errors.ts';
import { type Logger, throttledWarnings } from '../../core/log.ts';
import type { Platform } from '../../core/platform.ts';
import { sourceOf } from '../attempts.ts';
import type { MakeServer } from '../listeners.ts';
import { plainAddress } from '../addresses.ts';
import { CertificateDates } from './certificate-dates.ts';
import { ClientCertificates } from './client-certificates.ts';
import { readAuthorities, readIdentity } from './files.ts';
import { ownIdentity } from './own-identity.ts';
import type { HttpsSettings } from './settings.ts';

const HANDSHAKE_DEADLINE_MS = 20_000;
// Half of the listener's, so that one source cannot take them all.
const MAX_CONNECTIONS_PER_SOURCE = 128;

export interface Https {
  makeServer: MakeServer;
  fingerprintSha256: string;
  certificates: ClientCertificates | undefined;
}

interface Parts {
  platform: Platform;
  isClockSynchronized: () => Promise<boolean>;
  log: Logger;
}

function limitBySource(log: Logger): (connection: Socket) => void {
  const warn = throttledWarnings(log);
  const counts = new Map<string, number>();
  const change = (source: string, step: number): number => {
    const count = (counts.get(source) ?? 0) + step;
    if (count === 0) counts.delete(source);
    else counts.set(source, count);
    return count;
  };
  return (connection) => {
    const source = sourceOf(plainAddress(connection.remoteAddress) ?? '');
    connection.once('close', () => change(source, -1));
    if (change(source, 1) <= MAX_CONNECTIONS_PER_SOURCE) return;
    // To tell it why would take a handshake, which is what the limit is to spare.
    warn(`reset a connection: its source has ${MAX_CONNECTIONS_PER_SOURCE} open`, { from: source });
    connection.destroy();
  };
}

/** A file that cannot be used costs only what it was for, so that the board stays within reach. */
export async function prepareHttps(settings: HttpsSettings, parts: Parts): Promise<Https> {
  const { platform, log } = parts;
  const without = (consequence: string) => (error: unknown) => {
    log.error(`${messageOf(error)}; ${consequence}`);
    return null;
  };
  const identity =
    (await readIdentity(settings).catch(without("serving the board's own certificate"))) ??
    (await ownIdentity(platform, log));
  const authorities =
    (await readAuthorities(settings).catch(without('no client certificate is accepted'))) ?? [];

  let certificates: ClientCertificates | undefined;
  if (authorities.length > 0) {
    const allowRepair = settings.allow_clock_repair;
    const dates = new CertificateDates({
      ...parts,
      stateFolder: platform.stateFolder,
      allowRepair,
    });
    await dates.load();
    certificates = new ClientCertificates(settings, authorities, dates);
  }

  const tls = {
    key: identity.key,
    cert: identity.certificate,
    // Given even when empty, or Node would load its 150 public roots.
    ca: authorities.map(String),
    requestCert: certificates !== undefined,
    // A bad certificate gets a problem that says why, and a token works without one.
    rejectUnauthorized: false,
    minVersion: 'TLSv1.2' as const,
    secureOptions: constants.SSL_OP_NO_RENEGOTIATION,
    handshakeTimeout: HANDSHAKE_DEADLINE_MS,
  };
  const { raw } = new X509Certificate(identity.certificate);
  return {
    makeServer: (options, handle) =>
      createServer({ ...options, ...tls }, handle).on('connection', limitBySource(log)),
    fingerprintSha256: createHash('sha256').update(raw).digest('hex'),
    certificates,
  };
}
