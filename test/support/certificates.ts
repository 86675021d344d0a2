import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { scratchDir } from "./scratch.ts";

/** A private CA. `issue` gives the paths of `cert`, `key` and `ca`, and their text in `pem`. */
export function authority() {
  const dir = scratchDir();
  const make = (name, ...more) => {
    const [cert, key, ca] = [`${name}.crt`, `${name}.key`, "ca.crt"].map((file) => join(dir, file));
    const args = [
      "-newkey",
      "ec",
      "-pkeyopt",
      "ec_paramgen_curve:P-256",
      "-nodes",
      "-days",
      "90",
      "-subj",
      `/CN=${name}`,
    ];
    execFileSync("openssl", ["req", "-x509", ...args, "-keyout", key, "-out", cert, ...more], { stdio: "pipe" });
    const text = (path) => readFileSync(path, "utf8");
    return { cert, key, ca, pem: { cert: text(cert), key: text(key), ca: text(ca) } };
  };
  const root = make("ca");
  const signed = ["-CA", root.cert, "-CAkey", root.key, "-addext", "basicConstraints=CA:FALSE"];
  return { issue: (name, altName = "IP:127.0.0.1") => make(name, ...signed, "-addext", `subjectAltName=${altName}`) };
}
