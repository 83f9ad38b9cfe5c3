import { type Address, formatAddress } from "../../server/address.js";
import type { TlsFiles } from "../../server/listen.js";

const quote = (word: string) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

function transportFlags(tls: TlsFiles | undefined): string {
  if (!tls) return "-plaintext";
  const trust = `-cacert ${quote(tls.cert)}`;
  return tls.clientCa ? `${trust} -cert "$SHELLKEEP_TLS_CLIENT_CERT" -key "$SHELLKEEP_TLS_CLIENT_KEY"` : trust;
}

/** The address, and a first call to paste. The token goes through the environment, where `ps` does not show it. */
export function banner(address: Address, tokenFile: string, tls: TlsFiles | undefined): string {
  const isWildcard = "host" in address && ["0.0.0.0", "::"].includes(address.host);
  const call = [
    `SHELLKEEP_TOKEN=$(cat ${quote(tokenFile)}) grpcurl ${transportFlags(tls)}`,
    `-expand-headers -H 'authorization: Bearer \${SHELLKEEP_TOKEN}' -d '{"command": "echo hello"}'`,
    quote(formatAddress(isWildcard ? { ...address, host: "localhost" } : address)),
    "shellkeep.v1.ShellService/RunCommand",
  ];
  return `shellkeep is listening on ${formatAddress(address)}\nTry it:\n  ${call.join(" ")}\n`;
}
