import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { freePort } from "../../test/support/ports.js";
import { until } from "../../test/support/wait.js";
import { installed } from "../programs/locate.js";
import { type Child, startChild } from "../rig/child.js";
import { scratchDirectory } from "../rig/scratch.js";

/** Everything lies in `home`, so that no account's keys are read and no account's start-up files slow a command. */
function configure(home: string, port: number): void {
  for (const key of ["host", "user"])
    execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", `${home}/${key}`]);
  const write = (name: string, ...lines: string[]) => fs.writeFileSync(`${home}/${name}`, `${lines.join("\n")}\n`);
  write("known_hosts", `[127.0.0.1]:${port} ${fs.readFileSync(`${home}/host.pub`, "utf8").trim()}`);
  write(
    "sshd_config",
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey "${home}/host"`,
    `AuthorizedKeysFile "${home}/user.pub"`,
    `SetEnv "HOME=${home}"`,
    "AuthenticationMethods publickey",
    "PermitUserRC no",
    "PidFile none",
    "StrictModes no",
    "UsePAM no",
  );
  write(
    "ssh_config",
    `Port ${port}`,
    `IdentityFile "${home}/user"`,
    `UserKnownHostsFile "${home}/known_hosts"`,
    `ControlPath "${home}/control"`,
    "IdentitiesOnly yes",
    "IdentityAgent none",
    "BatchMode yes",
  );
}

function untilReady(what: string, child: Child, isReady: () => boolean): Promise<boolean> {
  return until(what, () => {
    if (!child.isRunning() && child.errors()) throw new Error(`${what} failed: ${child.errors()}`);
    return isReady();
  });
}

/** Starts a private sshd on loopback and a master connection to it. Throws where this machine cannot. */
export async function startOpenSsh() {
  const [sshd, ssh] = [installed("sshd"), installed("ssh")];
  if (!sshd || !ssh) throw new Error(`${sshd ? "ssh" : "sshd"} is not installed`);
  const home = scratchDirectory("ssh");
  configure(home, await freePort());
  const options = ["-F", `${home}/ssh_config`];
  const children: Child[] = [];
  const stop = async () => {
    for (const child of children.toReversed()) await child.stop("SIGTERM");
  };
  try {
    const server = startChild(sshd, ["-D", "-e", "-f", `${home}/sshd_config`]);
    children.push(server);
    await untilReady("sshd", server, () => server.errors().includes("Server listening"));
    const master = startChild(ssh, [...options, "-M", "-N", "127.0.0.1"]);
    children.push(master);
    await untilReady("ssh", master, () => fs.existsSync(`${home}/control`));
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    /** Without the master, ssh would quietly make a slow connection of its own. This proxy makes that an error. */
    argv: (command: string) => [ssh, ...options, "-o", "ProxyCommand=false", "127.0.0.1", command],
    [Symbol.asyncDispose]: stop,
  };
}
