// Other stores, seen with some of their effects taken away.
import type { Store } from '../engine/ports.ts';
import { MemoryStore } from './memory.ts';

/** Idempotency keys as usual, but no ledger: every record counts as new, and none is committed. */
export const withoutLedgers = (store: Store): Store => ({
  read: async () => undefined,
  write: async () => true,
  claim: (...args) => store.claim(...args),
  owners: (...args) => store.owners(...args),
  remember: (...args) => store.remember(...args),
});

/** Reads what the store holds, and keeps all changes in memory. */
export function dryRunOf(store: Store): Store {
  const documents = new Map<string, Awaited<ReturnType<Store['read']>>>();
  const keys = new MemoryStore();
  return {
    // Each document is read once, so that a live worker's commits cannot hide records from the dry run.
    async read(id, signal) {
      const stored = documents.has(id) ? undefined : await store.read(id, signal);
      if (!documents.has(id)) documents.set(id, stored);
      return documents.get(id);
    },
    async write(id, document) {
      if ((documents.get(id)?.version ?? 0) >= document.version) return false;
      documents.set(id, document);
      return true;
    },
    claim: async (entry, now, signal) =>
      (await store.owners([entry.key], now, signal)).get(entry.key) ?? keys.claim(entry, now, signal),
    owners: async (...args) => new Map([...(await store.owners(...args)), ...(await keys.owners(...args))]),
    remember: (...args) => keys.remember(...args),
  };
}
