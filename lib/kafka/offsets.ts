import { groupBy } from '../util/collections.ts';
import type { Cluster } from './cluster.ts';
import { throwIfRefused } from './protocol/errors.ts';
import { listOffsets, type TopicPartition } from './protocol/requests.ts';

/** `timestamp` is a time, `EARLIEST` or `LATEST`. */
export type OffsetQuestion = TopicPartition & { readonly timestamp: number };

/** The first offset at or after each time, in the order asked; -1 where no record is that late. */
export function findOffsets(
  cluster: Cluster,
  questions: readonly OffsetQuestion[],
  signal: AbortSignal,
  isolation = cluster.settings.isolation,
): Promise<number[]> {
  return cluster.persist(async () => {
    const routed = [];
    for (const [index, question] of questions.entries()) {
      routed.push({ ...question, index, leader: await cluster.leaderOf(question, signal) });
    }
    const offsets: number[] = [];
    const requests = [...groupBy(routed, ({ leader }) => leader)].map(async ([leader, asked]) => {
      const { responses } = await cluster.send(leader, listOffsets(asked, isolation === 'read_committed'), signal);
      for (const { topic, partition, index } of asked) {
        const answer = responses
          .find((one) => one.topic === topic)
          ?.partitions.find((one) => one.partition === partition);
        throwIfRefused(answer?.errorCode ?? -1, `${topic}-${partition}`);
        offsets[index] = Number(answer?.offset);
      }
    });
    await Promise.all(requests);
    return offsets;
  }, signal);
}
