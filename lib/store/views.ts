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
    read: async (id, signal) => documents.get(id) ?? store.read(id, signal),
    async write(id, document) {
      documents.set(id, document);
      return true;
    },
    claim: async (entry, now, signal) =>
      (await store.owners([entry.key], now, signal)).get(entry.key) ?? keys.claim(entry, now, signal),
    owners: async (...args) => new Map([...(await store.owners(...args)), ...(await keys.owners(...args))]),
    remember: (...args) => keys.remember(...args),
  };
}
