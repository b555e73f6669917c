import { reasonOf, TidemarkError } from '../../model/errors.ts';
import { bytesAlone, type Message, type Refusal, type TopicRules, violationOf } from '../../model/message.ts';
import { andThen, inTurn, type MaybePromise } from '../../util/async.ts';
import type { Failure, PartitionRun, RecordInFlight } from '../record-in-flight.ts';
import { type FailurePoint, rejectRecord } from '../steps/failure.ts';
import { warnOnce } from '../warn-once.ts';
import { deadLetter } from './dead-letter.ts';

const POINT: FailurePoint = { name: 'sink', phase: 'KAFKA_PRODUCE', code: 'OUTPUT_INVALID' };
const STAYS = 'this dead letter has failed again. It waits where it is, and is not written once more.';

/** Settles what is written for an input: all of its outputs, or else its dead letter. */
export class OutputValidator {
  readonly #run: PartitionRun;
  readonly #rules = new Map<string, TopicRules>();

  constructor(run: PartitionRun) {
    this.#run = run;
  }

  validate(input: RecordInFlight): MaybePromise<unknown> {
    return andThen(inTurn(input.messages, this.#check, input), this.#settle, input);
  }

  readonly #check = (message: Message, input: RecordInFlight): MaybePromise<void> => {
    const rules = this.#rules.get(message.topic);
    if (!rules) return this.#checkLater(message, input);
    const violation = violationOf(message, rules);
    if (violation && !input.failure) rejectRecord(this.#run, POINT, input, new Error(violation));
  };

  async #checkLater(message: Message, input: RecordInFlight): Promise<void> {
    await this.#rulesOf(message.topic);
    return this.#check(message, input);
  }

  readonly #settle = (_: unknown, input: RecordInFlight) => input.failure && this.#deadLetter(input, input.failure);

  /** The broker has a rule that was not known. An output gives way to a dead letter, and that to one which may fit. */
  async onRefusal(input: RecordInFlight, { message, limit, reason }: Refusal): Promise<void> {
    if (input.failure) {
      const rules = { ...(await this.#rulesOf(message.topic)) };
      if (limit === 'size') rules.maxBytes = Math.min(rules.maxBytes, Math.floor(bytesAlone(message) / 2));
      else if (limit === 'timestamp' && (message.timestamp ?? -1) >= 0) rules.maxFutureMs = Number.NEGATIVE_INFINITY;
      else throw notDeadLettered(input.failure, new Error(reason));
      this.#rules.set(message.topic, rules);
    } else rejectRecord(this.#run, POINT, input, new Error(reason));
    await this.#deadLetter(input, input.failure as Failure);
  }

  async #deadLetter(input: RecordInFlight, failure: Failure): Promise<void> {
    if (failure.stays) {
      input.messages = [];
      return warnOnce(this.#run, input.record, STAYS);
    }
    const topic = this.#run.settings.sink.deadLetterTopic as string;
    const rules = await Promise.resolve(this.#rulesOf(topic)).catch((cause) => {
      this.#run.deadline.write.throwIfAborted();
      throw notDeadLettered(failure, cause);
    });
    input.messages = deadLetter(this.#run, input, failure, topic, rules);
  }

  #rulesOf(topic: string): MaybePromise<TopicRules> {
    return (
      this.#rules.get(topic) ??
      this.#run.sink.rules(topic, this.#run.deadline.write).then((rules) => {
        this.#rules.set(topic, rules);
        return rules;
      })
    );
  }
}

function notDeadLettered({ error }: Failure, cause: unknown): TidemarkError {
  const problem = `a bad record (${error.code}) could not be dead-lettered: ${reasonOf(cause)}`;
  return new TidemarkError('DEAD_LETTER_FAILED', problem, { cause });
}
