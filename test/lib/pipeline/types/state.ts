// Compiled by types.test.ts. Each @ts-expect-error is a mistake that must not compile.
import { json, pipeline, type Stream, string } from 'tidemark';
import { aggregator, collect, count, first, type KeyState, max, session, sum } from 'tidemark/state';

const orders = pipeline('orders').from({
  subscribe: 'orders',
  key: string(),
  value: json<{ total: number; at: Date; shop?: string }>(),
});
const totals = orders
  .eventTime(({ value }) => value.at)
  .map(({ value }) => value)
  .groupByKey()
  .window(session('1m'))
  .aggregate({
    n: count(),
    total: sum(({ total }) => total),
    latest: max(({ at }) => at),
    first: first(),
    all: collect(({ shop }) => shop),
    large: aggregator({ initial: () => 0, add: (n, { total }) => n + Number(total > 9), result: String }),
  });

totals.foreach(({ key, start, value }) => [
  key.toUpperCase(),
  start.getTime() + value.n,
  value.total?.toFixed(),
  value.latest?.getTime(),
  value.first?.total.toFixed(),
  value.all?.[0]?.toUpperCase(),
  value.large.toUpperCase(),
]);
// @ts-expect-error a sum of nothing is null
totals.map(({ value }) => value.total.toFixed());
// @ts-expect-error no such aggregate
totals.map(({ value }) => value.mean);
// @ts-expect-error text cannot be summed
orders.groupByKey().aggregate({ n: sum(({ value }) => value.shop) });
// @ts-expect-error an event time is no text
orders.eventTime(({ value }) => value.shop);

const byShop = orders.groupBy(({ value }) => value.shop, { via: 'by-shop' });
// @ts-expect-error the key may be null
byShop.aggregate({ n: count() }).map(({ key }) => key.length);
byShop
  .process(({ value }, seen: KeyState<number>) => [value.total + (seen.get() ?? 0)], {
    onTimer: (_, seen) => [seen.get() ?? 0],
  })
  .foreach((total) => total.toFixed());
// @ts-expect-error the state holds numbers
byShop.process((_, seen: KeyState<number>) => [seen.set('one')]);

const counts = orders.groupByKey().aggregate({ n: count() });
const processed = byShop.process(({ value }) => [value.total]);
// @ts-expect-error it must come before the stateful step
totals.dropDuplicates(({ key }) => key);
// @ts-expect-error it must come before the stateful step
counts.eventTime(() => 0);
// @ts-expect-error one stateful step is all
processed.groupByKey();
// @ts-expect-error one stateful step is all
counts.groupBy(({ key }) => key, { via: 'again' });

const doubled = (stream: Stream<number>) => stream.map((total) => total * 2);
const later = processed
  .map((total) => total + 1)
  .filter((total) => total > 0)
  .filter((total): total is number => total > 0)
  .flatMap((total) => [total])
  .peek()
  .transform(doubled);
// @ts-expect-error other steps in between change nothing
later.dropDuplicates(String);
// @ts-expect-error nor does a chain
later.transform((stream) => stream.dropDuplicates(String));
const chained = orders.transform((stream) => stream.groupByKey().aggregate({ n: count() }));
// @ts-expect-error the stateful step may be in a chain
chained.eventTime(() => 0);

// A stream is a stream, before and after.
const plain = orders.map(({ value }) => value.total);
const declared: Stream<number> = processed;
const twice = <T, K>(stream: Stream<T, K>) => stream.flatMap((item) => [item, item]);
const once = <S extends Stream<number>>(stream: S) => stream.dropDuplicates(String).groupByKey();
once(plain);
twice(processed).foreach((total) => total.toFixed());
plain.transform<number>(doubled).dropDuplicates(String);
let reassigned = processed;
reassigned = doubled(reassigned);
reassigned = declared;
for (const either of [plain, processed, Math.random() > 0.5 ? processed : doubled(processed)])
  either
    .filter((total) => total > 0)
    .map((total) => ({ value: total.toFixed() }))
    .to({ topic: 'out' });
const oneOfTwo = Math.random() > 0.5 ? plain.map((total) => ({ total })) : plain.map(String);
oneOfTwo.dropDuplicates(() => 'key');
oneOfTwo.groupByKey();
