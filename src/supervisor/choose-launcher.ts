import { KeeperLauncher } from "./keepers/launcher.js";
import type { Launcher } from "./launcher.js";
import type { Store } from "./store/store.js";

export function chooseLauncher(store: Store): Launcher {
  return new KeeperLauncher(store);
}
