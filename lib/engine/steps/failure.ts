import { type ErrorCode, locate, reasonOf, TidemarkError } from '../../model/errors.ts';
import type { MaybePromise } from '../../util/async.ts';
import { disarmAll } from '../../util/dropped-promises.ts';
import { userLocations } from '../../util/stack.ts';
import { staysWhereItIs } from '../output/earlier-letters.ts';
import type { PartitionRun, Phase, RecordInFlight } from '../record-in-flight.ts';
import { isOutage } from './outage.ts';

/** A place where a record can fail. */
export interface FailurePoint {
  readonly name: string;
  readonly phase: Phase;
  readonly code: ErrorCode;
  /** Its stack leads to the line that added the step, for a failure whose own stack does not. */
  readonly definedAt?: Error | undefined;
}

/** Runs `action` on each input that still has items, and deals with what it throws. */
export function catchingErrors<State = void>(
  run: PartitionRun,
  point: FailurePoint,
  action: (input: RecordInFlight, state: State) => MaybePromise<unknown>,
): (input: RecordInFlight, state: State) => MaybePromise<unknown> {
  const signal = run.deadline.work;
  // What a step gives after its signal has aborted may be only its way of giving up, such as `false` or `[]`.
  const awaited = (pending: Promise<unknown>, input: RecordInFlight) =>
    pending.then(
      () => signal.throwIfAborted(),
      (error) => onError(run, point, input, error),
    );
  return (input, state) => {
    if (input.items.length === 0) return;
    // A step that outlived its invocation may wake in the next one. It goes no further.
    signal.throwIfAborted();
    try {
      const pending = action(input, state);
      return pending instanceof Promise ? awaited(pending, input) : undefined;
    } catch (error) {
      return onError(run, point, input, error);
    }
  };
}

function onError(run: PartitionRun, point: FailurePoint, input: RecordInFlight, error: unknown): void {
  // A forgotten `await` leaves a promise in an item, which the sink refuses.
  disarmAll(input.items.map(({ data }) => data));
  run.deadline.work.throwIfAborted();
  if (isOutage(error)) throw locate(error, point.name, 'DEPENDENCY_FAILED');
  rejectRecord(run, point, input, error);
}

/** Marks the input for the dead-letter topic, or stops the partition if there is none. */
export function rejectRecord(run: PartitionRun, point: FailurePoint, input: RecordInFlight, cause: unknown): void {
  const error = locate(cause, point.name, point.code);
  const thrownAt = userLocations(cause);
  if (run.settings.sink.deadLetterTopic === undefined) {
    const advice = 'The partition stops here until the code accepts this record or the sink has a deadLetterTopic.';
    throw new TidemarkError(error.code, `${reasonOf(error).replace(/\.$/, '')}. ${advice}`, {
      cause: thrownAt.length === 0 && point.definedAt ? point.definedAt : cause,
    });
  }
  const locations = thrownAt.length > 0 ? thrownAt : userLocations(point.definedAt).slice(0, 1);
  input.failure = { phase: point.phase, error, locations, stays: staysWhereItIs(run, input.record, error) };
  input.items = [];
  input.messages = [];
}
