// Everything around two chained pipelines: topics, a store and a trigger, each call of which can fail in every way.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { vi } from 'vitest';
import { murmur2 } from '../../lib/kafka/partitioner.ts';
import { encodeEvent } from '../../lib/lambda/encode-event.ts';
import { handleEvent } from '../../lib/lambda/handler.ts';
import { DEFAULT_RULES } from '../../lib/model/message.ts';
import { MemoryStore } from '../../lib/store/memory.ts';
import { harness } from '../support/harness.ts';

export const PARTITIONS = [0, 1];
export const TIMEOUT_MS = 10_000;
const FAULTS = ['throttled', 'unanswered', 'partly applied', 'crash before', 'crash after', 'stalled'];

const MAX_ANSWERS = 20_000;

export class World {
  topics = new Map();
  store = new MemoryStore();
  /** Calls that have been made and not yet answered. */
  calls = [];
  faults = new Map();
  /** For each topic, the records that the trigger has been told are done. */
  acknowledged = new Set();
  violations = [];
  #choices;
  #clock = 0;

  /** `choices` decides everything. When they run out, so do the faults. */
  constructor(choices = []) {
    this.#choices = [...choices];
  }

  get calm() {
    return this.#choices.length === 0;
  }

  choose(count) {
    return (this.#choices.pop() ?? 0) % count;
  }

  log(topic, partition) {
    const name = `${topic}-${partition}`;
    if (!this.topics.has(name)) this.topics.set(name, []);
    return this.topics.get(name);
  }

  all(topic) {
    return PARTITIONS.flatMap((partition) => this.log(topic, partition));
  }

  append({ topic, partition, key = null, value, headers = [] }, gap = 0) {
    const log = this.log(topic, partition);
    const offset = (log.at(-1)?.offset ?? -1) + 1 + gap;
    log.push({ topic, partition, offset, timestamp: ++this.#clock, timestampType: 'CREATE_TIME', key, value, headers });
  }

  /** Starts an invocation. `build` gives the pipeline, and `tamper` may break the protocol from outside. */
  invoke(records, { build, partialResponses, conf, ...options }) {
    const done = new Set(records.filter((record) => this.acknowledged.has(record)).map(positionOf));
    const onProcess = (raw) => {
      if (done.has(positionOf(raw))) this.violations.push(`processed again after its commit: ${positionOf(raw)}`);
    };
    const { runtime, worker } = this.connect((effect) => build({ onProcess, effect }), {
      conf: { partialResponses: partialResponses ?? false, ...conf },
      ...options,
    });
    handleEvent(runtime, encodeEvent(records), { getRemainingTimeInMillis: () => TIMEOUT_MS }).then(
      (response) => {
        if (worker.dead) return;
        const failed =
          response?.batchItemFailures.map(({ itemIdentifier: { partition, offset } }) => `${partition}@${offset}`) ??
          [];
        for (const record of records) if (!failed.includes(positionOf(record))) this.acknowledged.add(record);
      },
      () => {},
    );
  }

  /** A new worker, each of whose calls waits for `answerOne`. */
  connect(build, { tamper, ...overrides }) {
    const worker = { dead: false };
    const gated = (apply, applyPart = () => {}) =>
      new Promise((resolve, reject) => this.calls.push({ worker, apply, applyPart, resolve, reject }));
    // Once a call has been sent, aborting it does not stop it from being applied.
    const send = (signal, ...rest) => {
      signal.throwIfAborted();
      return Promise.race([
        gated(...rest),
        new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason))),
      ]);
    };
    const live = new AbortController().signal;
    const store = Object.fromEntries(
      ['read', 'readMany', 'write', 'writeIfNewer', 'remove', 'claim', 'owners', 'remember'].map((name) => [
        name,
        async (...args) => {
          const signal = args.pop();
          const half = () =>
            name === 'remember' && this.store.remember(args[0].slice(args[0].length / 2), args[1], live);
          return send(signal, () => this.store[name](...args, live), half);
        },
      ]),
    );
    const write = (messages) => {
      for (const message of messages)
        this.append({
          ...message,
          partition:
            (message.partition ?? (message.topic === 'via' ? murmur2(message.key) >>> 1 : message.affinity)) % 2,
        });
    };
    const sink = {
      rules: async () => DEFAULT_RULES,
      partitionCount: async () => PARTITIONS.length,
      write: async (messages, signal) =>
        send(
          signal,
          () => write(messages),
          () => write(messages.slice(0, messages.length / 2)),
        ),
    };
    const effect = (apply, signal) => send(signal, apply);

    return { worker, runtime: harness(build(effect), { ...overrides, ...tamper({ store, sink }) }).runtime };
  }

  /** Answers one waiting call, or fails it. */
  async answerOne() {
    const awake = this.calls.filter(({ worker }) => !worker.stalled);
    const call = awake[this.choose(awake.length)];
    if (!call) return;
    const fault = this.choose(8) === 7 ? FAULTS[this.choose(FAULTS.length)] : undefined;
    if (fault) this.faults.set(fault, (this.faults.get(fault) ?? 0) + 1);
    if (fault === 'stalled') return void Object.assign(call.worker, { stalled: true });
    this.calls.splice(this.calls.indexOf(call), 1);
    if (call.worker.dead) return;

    if (!fault) return call.resolve(await call.apply());
    if (fault === 'unanswered' || fault === 'crash after') await call.apply();
    if (fault === 'partly applied') await call.applyPart();
    if (fault.startsWith('crash')) call.worker.dead = true;
    else call.reject(Object.assign(new Error(fault), { code: 'ECONNRESET' }));
  }

  /** Lets time pass, delivers and answers as `choices` say, until they run out. Stalled workers stay so. */
  async storm(choices, deliver) {
    this.#choices = [...choices];
    while (!this.calm) {
      const move = this.choose(40);
      if (move === 39) await this.settle([300, 7100, 8600, 9900][this.choose(4)]);
      else if (move === 38) this.wakeStalled();
      else if (move >= 35 || this.calls.every(({ worker }) => worker.stalled)) deliver();
      else await this.answerOne();
      await this.settle();
    }
    await this.drain();
  }

  /** Answers every call of the workers that are awake, until they have finished. */
  async drain() {
    let answers = 0;
    for (await this.settle(); this.calls.some(({ worker }) => !worker.stalled); await this.settle()) {
      if (++answers > MAX_ANSWERS) throw new Error('a worker makes calls without end');
      await this.answerOne();
    }
  }

  /** Some records from the first that is not acknowledged, or from just before it; or, if not `ordered`, from anywhere. */
  cut(topic, ordered = true) {
    return PARTITIONS.flatMap((partition) => {
      const log = this.log(topic, partition);
      const index = log.findIndex((record) => !this.acknowledged.has(record));
      const waiting = index === -1 ? log.length : index;
      if (this.calm) return log.slice(waiting);
      const start = ordered ? Math.max(0, waiting - this.choose(3)) : this.choose(log.length + 1);
      return log.slice(start, start + this.choose(8));
    });
  }

  wakeStalled() {
    for (const { worker } of this.calls) worker.stalled = false;
  }

  /** Lets every worker run until it waits for a call. */
  async settle(elapseMs = 0) {
    vi.advanceTimersByTime(elapseMs);
    for (let turn = 0; turn < 3; turn++) await nextTurn();
  }
}

const positionOf = ({ topic, partition, offset }) => `${topic}-${partition}@${offset}`;
