import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../infra/package-root.ts';
import { codeOf } from '../errors.ts';
import { log } from './terminal.ts';

const FOREIGN = ['node_modules', 'node:', join(PACKAGE_ROOT, 'lib/')];

/** A known error is told in words, with the place in the handler's own code if it came from there. */
export function report(error: unknown): void {
  if (codeOf(error)) log([(error as Error).message, ...framesOfUserCode(error as Error)].join('\n'));
  else log(error instanceof Error ? (error.stack ?? error.message) : String(error));
}

function framesOfUserCode(error: Error): string[] {
  if (error.cause instanceof Error) return framesOfUserCode(error.cause);
  const isForeign = (frame: string) => FOREIGN.some((path) => frame.includes(path));
  const frames = (error.stack ?? '').split('\n').filter((line) => /^ {4}at .*:\d+:\d+\)?$/.test(line));
  return frames.filter((frame) => !isForeign(frame)).slice(0, 3);
}
