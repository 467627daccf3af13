// X.509 certificates written out in DER, since Node can read but not make them.
import { generateKeyPairSync, type KeyObject, sign } from 'node:crypto';

export interface Identity {
  readonly name: string;
  readonly privateKey: KeyObject;
  readonly certificate: string;
}

/** A certificate for a host or a user. Without an issuer it is an authority, signed by itself. */
export function issue(name: string, issuer?: Identity): Identity {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const extension = issuer
    ? sequence(oid(subjectAltName), der(0x04, sequence(der(0x82, Buffer.from(name)))))
    : sequence(oid(basicConstraints), der(0x04, sequence(der(0x01, Buffer.of(0xff)))));
  const body = sequence(
    der(0xa0, integer(2)), // version 3
    integer(1), // serial number
    sequence(oid(ecdsaWithSha256)),
    distinguishedName(issuer?.name ?? name),
    sequence(der(0x17, Buffer.from('200101000000Z')), der(0x18, Buffer.from('99991231235959Z'))),
    distinguishedName(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(extension)),
  );
  const signature = der(0x03, Buffer.of(0), sign('sha256', body, issuer?.privateKey ?? privateKey));
  const base64 = sequence(body, sequence(oid(ecdsaWithSha256)), signature).toString('base64');
  const lines = base64.replace(/.{1,64}/g, '$&\n');
  const certificate = `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`;
  return { name, privateKey, certificate };
}

export function keyOf({ privateKey }: Identity, passphrase?: string) {
  const encryption = passphrase ? { cipher: 'aes-256-cbc', passphrase } : {};
  return privateKey.export({ type: 'pkcs8', format: 'pem', ...encryption });
}

const commonName = '550403';
const subjectAltName = '551d11';
const basicConstraints = '551d13';
const ecdsaWithSha256 = '2a8648ce3d040302';

function der(tag: number, ...parts: Buffer[]) {
  const content = Buffer.concat(parts);
  const size = content.length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.of(tag, ...length), content]);
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
const integer = (value: number) => der(0x02, Buffer.of(value));
const oid = (hex: string) => der(0x06, Buffer.from(hex, 'hex'));
const distinguishedName = (name: string) =>
  sequence(der(0x31, sequence(oid(commonName), der(0x0c, Buffer.from(name)))));
