// OpenSSL reports only the last fault that it finds, so a wrong date hides every other one, and Node
// cannot tell it to use another time. This checks all but the dates, and refuses what it cannot judge.
import type { X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';

const MAX_CHAIN_LENGTH = 6;
const MIN_RSA_BITS = 2048;

const NAME_CONSTRAINTS = '2.5.29.30';
/** Key usage, alternative names, basic constraints and extended key usage. */
const UNDERSTOOD_EXTENSIONS = ['2.5.29.15', '2.5.29.17', '2.5.29.19', '2.5.29.37'];

interface SignatureAlgorithm {
  name: string;
  hash?: { name: string };
}

function isStrong({ name, hash }: SignatureAlgorithm): boolean {
  // The library calls Ed448 "EdDSA".
  if (name === 'Ed25519' || name === 'EdDSA') return true;
  const isStrongHash = ['SHA-256', 'SHA-384', 'SHA-512'].includes(hash?.name ?? '');
  return isStrongHash && (name === 'RSASSA-PKCS1-v1_5' || name === 'ECDSA');
}

/** What Node's X509Certificate does not tell. */
function detailsOf({ raw }: X509Certificate) {
  try {
    const parsed = new x509.X509Certificate(raw);
    return {
      signature: parsed.signatureAlgorithm as SignatureAlgorithm,
      extensions: parsed.extensions,
      pathLength: parsed.getExtension(x509.BasicConstraintsExtension)?.pathLength ?? Infinity,
    };
  } catch (error) {
    throw new Error('its chain has a certificate that cannot be read', { cause: error });
  }
}

function findFault(certificate: X509Certificate, depth: number, isRoot: boolean): string | null {
  const { signature, extensions, pathLength } = detailsOf(certificate);
  // Node's name for the extended key usage.
  const purposes = certificate.keyUsage as string[] | undefined;
  const bits = certificate.publicKey.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS;
  if (purposes && !purposes.includes(x509.ExtendedKeyUsage.serverAuth)) {
    return 'it is not meant for a server';
  }
  if (depth - 1 > pathLength) return 'its chain is longer than an issuer allows';
  if (bits < MIN_RSA_BITS) return 'its chain has a weak key';
  if (!isRoot && !isStrong(signature)) return 'its chain has an unusual signature';
  const hasUnchecked = extensions.some(
    ({ type, critical }) =>
      type === NAME_CONSTRAINTS || (critical && !UNDERSTOOD_EXTENSIONS.includes(type)),
  );
  return hasUnchecked ? 'its chain has constraints that are checked only with a right clock' : null;
}

/** The way from a server's certificate to one of the roots. Throws the cause if there is none. */
export function chainOf(
  leaf: X509Certificate,
  presented: X509Certificate[],
  trusted: X509Certificate[],
): X509Certificate[] {
  const chain: X509Certificate[] = [];
  const candidates = [...trusted, ...presented];
  let next: X509Certificate | undefined = leaf;
  while (next && chain.length < MAX_CHAIN_LENGTH) {
    const current: X509Certificate = next;
    const isTrusted = trusted.some(({ raw }) => raw.equals(current.raw));
    const isRoot = isTrusted && current.subject === current.issuer;
    const fault = findFault(current, chain.length, isRoot);
    if (fault !== null) throw new Error(fault);
    chain.push(current);
    if (isRoot) return chain;
    next = candidates.find(
      (issuer) => issuer.ca && current.checkIssued(issuer) && current.verify(issuer.publicKey),
    );
  }
  throw new Error('it does not come from a trusted authority');
}
