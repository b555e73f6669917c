import { json, pipeline } from 'tidemark';
import * as v from 'valibot';

const Order = v.object({
  id: v.string(),
  lines: v.array(v.object({ cents: v.number(), count: v.number() })),
});

const Total = v.object({ cents: v.number() });

/** Writes each order's total. */
export const handler = pipeline('orders')
  .from({ subscribe: 'orders', startingOffsets: 'earliest', value: json(Order) })
  .map(({ value }) => ({
    key: value.id,
    value: { cents: value.lines.reduce((total, line) => total + line.cents * line.count, 0) },
  }))
  .to({ topic: 'order-totals', value: json(Total), deadLetterTopic: 'orders.dlq' })
  .handler();
