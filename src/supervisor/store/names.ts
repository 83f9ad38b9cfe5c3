// A shell's directory is named by its ID, except where the file system would confuse two IDs or refuse one.

/** macOS and Windows ignore letter case. Windows also drops a last dot, and reserves names such as "nul.txt". */
const UNSAFE = /[A-Z.]|^(?=(?:con|prn|aux|nul|com\d|lpt\d)$)./g;

export function directoryName(id: string, platform: NodeJS.Platform = process.platform): string {
  return platform === "linux" ? id : id.replace(UNSAFE, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

export function shellId(name: string): string {
  return name.replace(/%([0-9a-f]{2})/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
}
