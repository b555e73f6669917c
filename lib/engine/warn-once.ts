// What is wrong with one record is often wrong with all, and would fill the log.

import type { RawRecord } from '../model/record.ts';
import type { PartitionRun } from './record-in-flight.ts';
import { labelOf } from './runtime.ts';

const given = new WeakMap<object, Set<string>>();

/** True only the first time that it is asked for this listener and this warning. */
export function isNews(listener: object, warning: string): boolean {
  const known = given.get(listener) ?? new Set();
  if (known.has(warning)) return false;
  given.set(listener, known.add(warning));
  return true;
}

/**
 * Names the first record that gives cause, so the warning must read the same for all of them. The listener is `warn`
 * itself, which the copies of an observer share.
 */
export function warnOnce(run: PartitionRun, { offset }: RawRecord, warning: string | undefined): void {
  if (warning && isNews(run.observer.warn, warning)) run.observer.warn(`${labelOf(run)} offset ${offset}: ${warning}`);
}

export const warningsGiven = ({ observer }: PartitionRun): number => given.get(observer.warn)?.size ?? 0;
