import type { Message } from '../model/message.ts';
import type { Step } from '../model/step.ts';
import { inTurn } from '../util/async.ts';
import { chunk, sum } from '../util/collections.ts';
import type { IncomingIds } from './dedupe/incoming-ids.ts';
import { businessKeys } from './dedupe/keys.ts';
import { encoding } from './output/encode.ts';
import type { OutputValidator } from './output/validator.ts';
import type { PartitionRun, RecordInFlight, Stage, Task } from './record-in-flight.ts';
import { firstItem, forgetItems } from './record-in-flight.ts';
import type { ProbePoint } from './runtime.ts';
import { decoding } from './steps/decode.ts';
import { foreachBatchStage, foreachTask } from './steps/foreach.ts';
import { inOrder } from './steps/in-order.ts';
import { failurePointOf, transforming } from './steps/transform.ts';

// Slices bound the work that is left to do when the deadline comes.
const SLICE_RECORDS = 1000;
const SLICE_BYTES = 2 * 1024 * 1024;

/** The work on each record. Neighbouring tasks share a stage, so that a record goes through them all before the next starts. */
export class Stages {
  readonly #run: PartitionRun;
  readonly #stages: Stage[] = [];
  #tasks: Task[] = [];

  constructor(run: PartitionRun) {
    this.#run = run;
  }

  /** Drops the copies of incoming ids, and decodes. */
  reading(ids: IncomingIds, decode: readonly Task[] = decoding(this.#run)): this {
    if (this.#run.settings.deduplicate) this.#stage((inputs) => ids.dropCopies(inputs));
    return this.tasks(firstItem(this.#run), ...decode).probing('source');
  }

  probing(point: ProbePoint): this {
    const { probe } = this.#run;
    return probe ? this.tasks((input) => probe(point, this.#run, input)) : this;
  }

  tasks(...tasks: Task[]): this {
    this.#tasks.push(...tasks);
    return this;
  }

  /** `before` is how many of the pipeline's steps come before these. */
  steps(steps: readonly Step[], before = 0): this {
    const run = this.#run;
    for (const [index, step] of steps.entries()) {
      const point = failurePointOf(step, before + index);
      if (step.kind === 'dropDuplicates') {
        const [findKeys, ...dropDuplicates] = businessKeys(run, step, point);
        this.tasks(findKeys);
        for (const stage of dropDuplicates) this.#stage(stage);
      } else if (step.concurrency > 1) {
        this.#stage(inOrder(transforming(run, step, point), step.concurrency, run.deadline.work, run.memory));
      } else this.tasks(transforming(run, step, point));
      this.probing(before + index);
    }
    return this;
  }

  /** Encodes for Kafka, or calls `foreach`. */
  sink(): this {
    const run = this.#run;
    const { sink } = run.definition;
    if (sink.kind === 'foreachBatch') return this.#stage(foreachBatchStage(run, sink)).probing('sink');
    if (sink.kind === 'kafka') return this.tasks(encoding(run, sink)).probing('sink').tasks(forgetItems);
    return this.tasks(foreachTask(run, sink)).probing('sink');
  }

  validating(validator: OutputValidator): this {
    return this.#stage(inOrder((input) => validator.validate(input), 1, this.#run.deadline.write));
  }

  /** Yields the inputs in order, in slices that are ready to write. It throws where the partition stops. */
  async *run<T>(all: readonly T[], toInput: (one: T) => RecordInFlight): AsyncGenerator<RecordInFlight[]> {
    this.#stage();
    for (const slice of chunk(all, this.#run.sliceSize ?? SLICE_RECORDS)) {
      for await (const inputs of through(this.#stages, slice.map(toInput))) {
        yield* chunk(inputs, SLICE_BYTES, (input) => sum(input.messages, valueBytesOf));
      }
    }
  }

  #stage(stage?: Stage): this {
    const fused = this.#tasks;
    const all: Task = (input) => inTurn(fused, runOn, input);
    if (fused.length > 0) this.#stages.push(inOrder(all, 1, this.#run.deadline.work, this.#run.memory));
    if (stage) this.#stages.push(stage);
    this.#tasks = [];
    return this;
  }
}

const runOn = (task: Task, input: RecordInFlight) => task(input);
const valueBytesOf = ({ value }: Message) => value?.length ?? 0;

async function* through(
  [stage, ...rest]: readonly Stage[],
  inputs: RecordInFlight[],
): AsyncGenerator<RecordInFlight[]> {
  if (!stage) yield inputs;
  else for await (const finished of stage(inputs)) yield* through(rest, finished);
}
