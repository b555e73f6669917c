import type { IncomingMessage, Server } from 'node:http';
import { sum } from '../lib/util/collections.ts';

export interface Usage {
  requests: number;
  readUnits: number;
  writeUnits: number;
}

interface Body {
  readonly ConsistentRead?: boolean;
  readonly Keys?: unknown[];
  readonly RequestItems?: Record<string, Body | unknown[]>;
}

/** An item is smaller than the request that writes it, so this errs upwards. */
const writeUnits = (request: unknown) => Math.ceil(JSON.stringify(request).length / 1024);
/** No item here reaches 4 KB. */
const readUnits = ({ ConsistentRead, Keys }: Body) => (Keys?.length ?? 1) * (ConsistentRead ? 1 : 0.5);

/** What reaches dynalite during `action`, by DynamoDB's rules for capacity units. */
export async function usageDuring(server: Server, action: () => Promise<unknown>): Promise<Usage> {
  const usage = { requests: 0, readUnits: 0, writeUnits: 0 };
  const count = (request: IncomingMessage) => {
    const chunks: Buffer[] = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      const body: Body = JSON.parse(Buffer.concat(chunks).toString());
      const parts = body.RequestItems ? Object.values(body.RequestItems).flat() : [body];
      usage.requests++;
      if (/GetItem$/.test(String(request.headers['x-amz-target']))) usage.readUnits += sum(parts as Body[], readUnits);
      else usage.writeUnits += sum(parts, writeUnits);
    });
  };
  server.on('request', count);
  await action().finally(() => server.off('request', count));
  return usage;
}
