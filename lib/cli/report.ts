import { join } from 'node:path';
import { LIBRARY_ROOT } from '../../infra/package-root.ts';
import { codeOf, framesOfFirstCause } from '../errors.ts';
import { log } from './terminal.ts';

const FOREIGN = ['node_modules', 'node:', join(LIBRARY_ROOT, '/')];

/** A known error is told in words, with the place in the handler's own code if it came from there. */
export function report(error: unknown): void {
  if (codeOf(error)) log([(error as Error).message, ...framesOfUserCode(error as Error)].join('\n'));
  else log(error instanceof Error ? (error.stack ?? error.message) : String(error));
}

function framesOfUserCode(error: Error): string[] {
  const isForeign = (frame: string) => FOREIGN.some((path) => frame.includes(path));
  return framesOfFirstCause(error)
    .filter((frame) => !isForeign(frame))
    .slice(0, 3);
}
