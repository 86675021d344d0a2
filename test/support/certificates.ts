// X.509 by hand, so that the tests need no openssl.
import { generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { scratchDir } from "./scratch.ts";

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  return Buffer.concat([
    Buffer.from([tag, ...(length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length])]),
    body,
  ]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(6, Buffer.from(hex, "hex"));
const named = (name) => sequence(der(0x31, sequence(oid("550403"), der(0x0c, name))));
const inDays = (days) =>
  der(0x17, new Date(Date.now() + days * 86_400_000).toISOString().replace(/^..|[-:T]|\.\d+/g, ""));
const ECDSA_SHA256 = sequence(oid("2a8648ce3d040302"));
const IS_AUTHORITY = sequence(oid("551d13"), der(4, sequence(der(1, [0xff]))));
const FOR_LOOPBACK = sequence(oid("551d11"), der(4, sequence(der(0x87, [127, 0, 0, 1]))));

function certify(name, extension, issuer) {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const body = sequence(
    der(0xa0, der(2, [2])),
    der(2, [1], randomBytes(8)),
    ECDSA_SHA256,
    named("ca"),
    sequence(inDays(-1), inDays(90)),
    named(name),
    publicKey.export({ type: "spki", format: "der" }),
    der(0xa3, sequence(extension)),
  );
  const whole = sequence(body, ECDSA_SHA256, der(3, [0], sign("sha256", body, issuer ?? privateKey)));
  return {
    cert: `-----BEGIN CERTIFICATE-----\n${whole.toString("base64").replace(/.{1,64}/g, "$&\n")}-----END CERTIFICATE-----\n`,
    key: privateKey.export({ type: "pkcs8", format: "pem" }),
  };
}

/** A private CA. `issue` gives the paths of `cert`, `key` and `ca`, and their text in `pem`. */
export function authority() {
  const root = certify("ca", IS_AUTHORITY);
  return {
    issue(name) {
      const pem = { ...certify(name, FOR_LOOPBACK, root.key), ca: root.cert };
      const dir = scratchDir(pem);
      return { cert: `${dir}/cert`, key: `${dir}/key`, ca: `${dir}/ca`, pem };
    },
  };
}
