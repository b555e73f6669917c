import { reasonOf, TidemarkError } from '../errors.ts';
import { andThen, inTurn, type MaybePromise } from '../util/async.ts';
import { deadLetter } from './dead-letter.ts';
import { reject, type Site } from './failure.ts';
import type { Lane, Task } from './job.ts';
import { objectionTo, type TopicRules } from './message.ts';

const SITE: Site = { name: 'sink', phase: 'KAFKA_PRODUCE', code: 'OUTPUT_INVALID' };

/** The task that settles what is written for a job: all of its outputs, or else its dead letter. */
export function sealing(lane: Lane): Task {
  const { deadLetterTopic } = lane.settings.sink;
  const known = new Map<string, TopicRules>();
  const rulesOf = (topic: string): MaybePromise<TopicRules> =>
    known.get(topic) ??
    lane.sink.rules(topic, lane.deadline.write).then((rules) => {
      known.set(topic, rules);
      return rules;
    });

  return (job) => {
    const vetted = inTurn(job.messages, (message) =>
      andThen(rulesOf(message.topic), (rules) => {
        const objection = objectionTo(message, rules);
        if (objection && !job.failure) reject(lane, SITE, job, new Error(objection));
      }),
    );
    return andThen(vetted, () => {
      const { failure } = job;
      if (!failure || deadLetterTopic === undefined) return;
      return Promise.resolve(rulesOf(deadLetterTopic)).then(
        (rules) => {
          job.messages = deadLetter(lane, job, failure, deadLetterTopic, rules);
        },
        (cause) => {
          lane.deadline.write.throwIfAborted();
          const problem = `a bad record (${failure.error.code}) could not be dead-lettered: ${reasonOf(cause)}`;
          throw new TidemarkError('DEAD_LETTER_FAILED', problem, { cause });
        },
      );
    });
  };
}
