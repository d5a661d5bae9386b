import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
export const DAY_MS = 86_400_000;

/** A certificate and its key in PEM, as `{ cert, key }`. It can `issue` others; days count from now. */
export async function certificate(subject, options = {}, issuer = undefined) {
  const {
    days = [-1, 30],
    ca = !issuer,
    purpose,
    serial,
    pathLength,
    hosts,
    extensions = [],
  } = options;
  const names = hosts?.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }));
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const made = await x509.X509CertificateGenerator.create(
    {
      subject,
      issuer: issuer?.subject ?? subject,
      serialNumber: serial,
      notBefore: new Date(Date.now() + days[0] * DAY_MS),
      notAfter: new Date(Date.now() + days[1] * DAY_MS),
      signingAlgorithm: ALGORITHM,
      publicKey: keys.publicKey,
      signingKey: (issuer?.keys ?? keys).privateKey,
      extensions: [
        new x509.BasicConstraintsExtension(ca, pathLength),
        ...(names ? [new x509.SubjectAlternativeNameExtension(names)] : []),
        ...extensions,
        ...(purpose ? [new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage[purpose]])] : []),
      ],
    },
    webcrypto,
  );
  return {
    cert: `${made.toString('pem')}\n`,
    key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }),
    issue: (name, more) => certificate(name, more, { subject, keys }),
  };
}

/** The client, showing this certificate. */
export function withCertificate(client, { cert, key }) {
  return client.with({ tls: { ...client.options.tls, cert, key } });
}
