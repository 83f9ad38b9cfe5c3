import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import { type Address, formatAddress } from "../../server/address.js";
import type { TlsFiles } from "../../server/listen.js";

const quote = (word: string) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

/** A name that the certificate is good for, unless the address to call is one. */
function nameToExpect(certFile: string, target: Address): string | undefined {
  const cert = new X509Certificate(fs.readFileSync(certFile));
  // As in Go, only the alternative names count.
  const isFor = (host: string) => (net.isIP(host) ? cert.checkIP(host) : cert.checkHost(host, { subject: "never" }));
  if ("host" in target && isFor(target.host)) return undefined;
  return /(?:DNS|IP Address):([^,]+)/.exec(cert.subjectAltName ?? "")?.[1]?.replace("*", "any");
}

function transportFlags(tls: TlsFiles | undefined, target: Address): string {
  if (!tls) return "-plaintext";
  const name = nameToExpect(tls.cert, target);
  const trust = `-cacert ${quote(tls.cert)}${name ? ` -authority ${quote(name)}` : ""}`;
  return tls.clientCa ? `${trust} -cert "$SHELLKEEP_TLS_CLIENT_CERT" -key "$SHELLKEEP_TLS_CLIENT_KEY"` : trust;
}

/** The address, and a first call to paste. The token goes through the environment, where `ps` does not show it. */
export function banner(address: Address, tokenFile: string, tls: TlsFiles | undefined): string {
  const isWildcard = "host" in address && ["0.0.0.0", "::"].includes(address.host);
  const target = isWildcard ? { ...address, host: "localhost" } : address;
  const call = [
    `SHELLKEEP_TOKEN=$(cat ${quote(tokenFile)}) grpcurl ${transportFlags(tls, target)}`,
    `-expand-headers -H 'authorization: Bearer \${SHELLKEEP_TOKEN}' -d '{"command": "echo hello"}'`,
    quote(formatAddress(target)),
    "shellkeep.v1.ShellService/RunCommand",
  ];
  return `shellkeep is listening on ${formatAddress(address)}\nTry it:\n  ${call.join(" ")}\n`;
}
