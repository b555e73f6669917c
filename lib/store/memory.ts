import type { Document, KeyEntry, Store } from '../engine/ports.ts';

/** State that lasts as long as the process. */
export class MemoryStore implements Store {
  readonly #documents = new Map<string, Document>();
  readonly #keys = new Map<string, KeyEntry>();

  async read(id: string, signal: AbortSignal): Promise<Document | undefined> {
    signal.throwIfAborted();
    return this.#documents.get(id);
  }

  async write(id: string, document: Document, signal: AbortSignal): Promise<boolean> {
    signal.throwIfAborted();
    if ((this.#documents.get(id)?.version ?? 0) !== document.version - 1) return false;
    this.#documents.set(id, document);
    return true;
  }

  async claim(entry: KeyEntry, now: number, signal: AbortSignal): Promise<string> {
    signal.throwIfAborted();
    const owner = this.#ownerOf(entry.key, now) ?? entry.owner;
    if (owner === entry.owner) this.#keys.set(entry.key, entry);
    return owner;
  }

  async owners(keys: readonly string[], now: number, signal: AbortSignal): Promise<Map<string, string>> {
    signal.throwIfAborted();
    const pairs = keys.map((key) => [key, this.#ownerOf(key, now)] as const);
    return new Map(pairs.filter((pair): pair is [string, string] => pair[1] !== undefined));
  }

  async remember(entries: readonly KeyEntry[], _now: number, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    for (const entry of entries) this.#keys.set(entry.key, entry);
  }

  #ownerOf(key: string, now: number): string | undefined {
    const entry = this.#keys.get(key);
    return entry && entry.expiresAt > now ? entry.owner : undefined;
  }
}
