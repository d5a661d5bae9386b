import { webcrypto, X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import t from 'tap';
import { chainOf } from '../../src/agent/api/tls/chain.ts';

const ecdsa = (hash) => ({ name: 'ECDSA', namedCurve: 'P-256', hash });
const rsa = (hash, more) => ({
  name: 'RSASSA-PKCS1-v1_5',
  modulusLength: 2048,
  publicExponent: new Uint8Array([1, 0, 1]),
  hash,
  ...more,
});

/** The length of the chain from a leaf to its root, which are both signed with the algorithm. */
async function chainLength(signingAlgorithm, leafExtensions = []) {
  const keys = await webcrypto.subtle.generateKey(signingAlgorithm, false, ['sign', 'verify']);
  const issue = async (subject, extensions) => {
    const { publicKey, privateKey: signingKey } = keys;
    const fields = {
      subject,
      issuer: 'CN=root',
      extensions,
      signingAlgorithm,
      publicKey,
      signingKey,
    };
    const made = await x509.X509CertificateGenerator.create(fields, webcrypto);
    return new X509Certificate(made.toString('pem'));
  };
  const root = await issue('CN=root', [new x509.BasicConstraintsExtension(true)]);
  return chainOf(await issue('CN=leaf', leafExtensions), [], [root]).length;
}

t.test('a chain needs strong signatures and keys', async (t) => {
  for (const strong of [ecdsa('SHA-384'), rsa('SHA-256'), rsa('SHA-512'), { name: 'Ed25519' }]) {
    t.equal(await chainLength(strong), 2, `${strong.name} ${strong.hash ?? ''}`);
  }
  const pss = rsa('SHA-256', { name: 'RSA-PSS', saltLength: 32 });
  for (const other of [ecdsa('SHA-1'), rsa('SHA-1'), pss]) {
    await t.rejects(chainLength(other), /unusual signature/, `${other.name} ${other.hash}`);
  }
  await t.rejects(chainLength(rsa('SHA-256', { modulusLength: 1024 })), /weak key/);
});

t.test('a malformed extension is refused in plain words', async (t) => {
  const notConstraints = new x509.Extension('2.5.29.19', false, Buffer.from([2, 1, 0]));
  await t.rejects(chainLength(ecdsa('SHA-256'), [notConstraints]), /cannot be read/);
});
