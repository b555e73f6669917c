import type { ClientSettings, Settings } from '../config/settings.ts';
import { Cluster } from './cluster.ts';
import { KafkaReader } from './reader.ts';

/** In order of last use. */
const cache = new Map<string, { reader: KafkaReader; borrowers: number }>();

/** Lends the reader of a cluster and group. One that is lent out is never closed, so the capacity can be passed briefly. */
export async function withReader<T>(
  { cacheConnections, cacheCapacity }: Pick<Settings, 'cacheConnections' | 'cacheCapacity'>,
  client: ClientSettings,
  group: string,
  action: (reader: KafkaReader) => Promise<T>,
): Promise<T> {
  const key = JSON.stringify([client, group]);
  const entry = (cacheConnections && cache.get(key)) || { reader: new KafkaReader(new Cluster(client)), borrowers: 0 };
  if (cacheConnections) {
    cache.delete(key);
    cache.set(key, entry);
  }
  entry.borrowers++;
  try {
    return await action(entry.reader);
  } finally {
    entry.borrowers--;
    if (cacheConnections) shrinkTo(cacheCapacity);
    else entry.reader.cluster.close();
  }
}

function shrinkTo(capacity: number): void {
  for (const [key, { reader, borrowers }] of cache) {
    if (cache.size <= capacity) return;
    if (borrowers > 0) continue;
    cache.delete(key);
    reader.cluster.close();
  }
}
