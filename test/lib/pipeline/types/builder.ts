// Compiled by types.test.ts. Each @ts-expect-error is a mistake that must not compile.
import { json, pipeline, string } from 'tidemark';
import { z } from 'zod';

const Order = z.object({ id: z.string(), total: z.number() });
const orders = pipeline('orders').from({ subscribe: 'orders', key: string(), value: json(Order) });

orders.map(async ({ key, value }) => ({ key: key?.toUpperCase(), value: value.id })).to({ topic: 'ids' });
orders.flatMap(({ value }) => [{ value }]).to({ topic: 'copies', value: json(Order) });
orders.to({ topic: 'copies', value: json() });
orders
  .map(({ key }) => key)
  .filter((key) => key !== null)
  .foreach((key) => key.length);
pipeline('raw').from({ subscribe: 'a' }).to({ topic: 'b' });

// @ts-expect-error no such field
orders.map(({ value }) => value.totl);
// @ts-expect-error a key may be null
orders.map(({ key }) => key.length);
// @ts-expect-error a number needs a codec
orders.map(({ value }) => ({ value: value.total })).to({ topic: 'totals' });
// @ts-expect-error an object needs a codec
orders.to({ topic: 'copies' });
// @ts-expect-error an output needs a value
orders.map(({ key }) => ({ key })).to({ topic: 'keys' });
const halfOrders = orders.map(({ value }) => ({ value: { id: value.id } }));
// @ts-expect-error the codec wants a total too
halfOrders.to({ topic: 'copies', value: json(Order) });
// @ts-expect-error no such option
orders.foreach(() => {}, { deadLeterTopic: 'dlq' });

const withTombstones = pipeline('kept').from({ subscribe: 'a', value: json(Order), tombstones: 'keep' });
// @ts-expect-error a kept tombstone is null
withTombstones.map(({ value }) => value.id);
const undecoded = pipeline('raw').from({ subscribe: 'a' });
// @ts-expect-error without a codec, tombstones are kept
undecoded.map(({ value }) => value.length);

orders
  .map(({ key }) => key)
  .filter((key): key is string => key !== null, { concurrency: 4 })
  .foreach((key) => key.length);
