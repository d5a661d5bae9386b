import type { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Caller, Role } from '../../core/route.ts';
import { matchesGlob } from '../../../common/text.ts';
import { CredentialError } from '../credential-error.ts';
import type { CertificateDates, Holder } from './certificate-dates.ts';
import type { HttpsSettings } from './settings.ts';

const CLIENT_AUTHENTICATION = '1.3.6.1.5.5.7.3.2';

function fits(text: string, pattern: string): boolean {
  return matchesGlob(text.toLowerCase(), pattern.toLowerCase());
}

function subjectOf(certificate: X509Certificate, field: 'CN' | 'OU'): string[] {
  const { subject } = certificate.toLegacyObject() as {
    subject?: Partial<Record<string, string | string[]>>;
  };
  return [subject?.[field] ?? []].flat();
}

/**
 * Checks signatures itself. OpenSSL's verdict depends on the clock, and Node reports only its last
 * complaint, so "not yet valid" can hide "signed by a stranger".
 */
export class ClientCertificates {
  private readonly byConnection = new WeakMap<
    Socket,
    (Holder & { role: Role }) | CredentialError
  >();

  constructor(
    private readonly settings: HttpsSettings,
    private readonly authorities: X509Certificate[],
    private readonly dates: CertificateDates,
  ) {}

  /** Null if none was shown. The handshake has proved that the caller has its key. */
  async identify(socket: Socket, forClockRepair = false): Promise<Omit<Caller, 'from'> | null> {
    let holder = this.byConnection.get(socket);
    if (!holder) {
      const certificate = (socket as Partial<TLSSocket>).getPeerX509Certificate?.();
      if (!certificate) return null;
      holder = this.examine(certificate);
      this.byConnection.set(socket, holder);
    }
    if (holder instanceof CredentialError) throw holder;
    await this.dates.assertCurrent(holder, forClockRepair);
    const { name, role, notAfterMs } = holder;
    return { via: 'certificate', name, role, expiresAt: new Date(notAfterMs).toISOString() };
  }

  private examine(certificate: X509Certificate): (Holder & { role: Role }) | CredentialError {
    const { clients, denied_names, denied_serials } = this.settings;
    const refuse = (name: string | null, cause: string): CredentialError =>
      new CredentialError('certificate', name, `The client certificate ${cause}.`);
    const signed = (ca: X509Certificate): boolean =>
      certificate.checkIssued(ca) && certificate.verify(ca.publicKey);
    if (!this.authorities.some(signed)) {
      return refuse(null, 'was not issued directly by a CA in https.client_ca_file');
    }
    const [name, second] = subjectOf(certificate, 'CN');
    if (!name || second !== undefined) return refuse(null, 'must have exactly one common name');
    // Node's `keyUsage` is the extended one. Without it, a certificate is good for any purpose.
    const purposes = certificate.keyUsage as string[] | undefined;
    if (purposes && !purposes.includes(CLIENT_AUTHENTICATION)) {
      return refuse(name, 'is not for client authentication');
    }
    const serial = certificate.serialNumber.toLowerCase().replace(/^-?0*(?=.)/, '');
    if (denied_serials.includes(serial) || denied_names.some((denied) => fits(name, denied))) {
      return refuse(name, 'is on the deny list');
    }
    const units = subjectOf(certificate, 'OU');
    const rule = clients.find(
      ({ common_name = '*', organizational_unit: wanted }) =>
        fits(name, common_name) && (!wanted || units.some((unit) => fits(unit, wanted))),
    );
    if (!rule) return refuse(name, 'matches nothing in https.clients, so it has no role');
    const notBeforeMs = Date.parse(certificate.validFrom);
    const notAfterMs = Date.parse(certificate.validTo);
    if (Number.isNaN(notBeforeMs + notAfterMs)) return refuse(name, 'has unreadable dates');
    return { name: rule.name ?? name, role: rule.role, notBeforeMs, notAfterMs };
  }
}
