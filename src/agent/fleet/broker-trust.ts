import { X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import {
  checkServerIdentity,
  type DetailedPeerCertificate,
  rootCertificates,
  type TLSSocket,
} from 'node:tls';
import { DateLowerBound } from '../api/tls/date-lower-bound.ts';
import { messageOf } from '../../common/errors.ts';
import type { Logger } from '../core/log.ts';
import type { FleetSettings } from './settings.ts';

const DATE_ERRORS = ['CERT_NOT_YET_VALID', 'CERT_HAS_EXPIRED'];
const MAX_PRESENTED = 8;

interface Parts {
  settings: FleetSettings;
  stateFolder: string;
  isClockSynchronized: () => Promise<boolean>;
  log: Logger;
}

function presentedBy(peer: DetailedPeerCertificate): X509Certificate[] {
  const presented: X509Certificate[] = [];
  // The last one is its own issuer, or has none.
  let one: Partial<DetailedPeerCertificate> | undefined = peer;
  for (; one?.raw && presented.length < MAX_PRESENTED; one = one.issuerCertificate) {
    presented.push(new X509Certificate(one.raw));
  }
  return presented;
}

function untrusted(cause: string): Error {
  return new Error(`its certificate is not trusted (${cause})`);
}

/** Verifies the broker's certificate on a board whose clock may be the thing that is wrong. */
export class BrokerTrust {
  private readonly lowerBound: DateLowerBound;
  private isLoaded = false;

  constructor(private readonly parts: Parts) {
    this.lowerBound = new DateLowerBound(join(parts.stateFolder, 'broker-dates.json'), parts.log);
  }

  /** Throws to refuse. Returns whether the dates had to be overlooked. */
  async verify(socket: TLSSocket, authorities: X509Certificate[]): Promise<boolean> {
    const tlsError = socket.authorized ? null : String(socket.authorizationError);
    if (tlsError !== null && !DATE_ERRORS.includes(tlsError)) throw untrusted(tlsError);
    const peer = socket.getPeerCertificate(true);
    const leaf = new X509Certificate(peer.raw);
    const chain =
      tlsError === null ? [leaf] : await this.verifyIgnoringDates(peer, authorities, tlsError);
    const { lowerBound } = this;
    if (!this.isLoaded) await lowerBound.load();
    this.isLoaded = true;
    if (tlsError !== null && lowerBound.isLost)
      throw untrusted(`${tlsError}, and broker-dates.json was damaged`);
    if (chain.some(({ validTo }) => Date.parse(validTo) < lowerBound.ms)) {
      throw untrusted('it expired before one that this board has seen was issued');
    }
    if (tlsError === null) await lowerBound.raiseTo(Date.parse(leaf.validFrom));
    return tlsError !== null;
  }

  private async verifyIgnoringDates(
    peer: DetailedPeerCertificate,
    authorities: X509Certificate[],
    tlsError: string,
  ): Promise<X509Certificate[]> {
    const { settings, isClockSynchronized } = this.parts;
    if (!settings.allow_wrong_clock || (await isClockSynchronized())) {
      throw untrusted(`${tlsError}; the board's date is ${new Date().toISOString().slice(0, 10)}`);
    }
    if (checkServerIdentity(settings.broker.host, peer)) {
      throw untrusted(`it is not for ${settings.broker.host}`);
    }
    const trusted =
      authorities.length > 0
        ? authorities
        : rootCertificates.map((pem) => new X509Certificate(pem));
    const { chainOf } = await import('../api/tls/x509.ts');
    try {
      return chainOf(new X509Certificate(peer.raw), presentedBy(peer), trusted);
    } catch (error) {
      throw untrusted(messageOf(error));
    }
  }
}
