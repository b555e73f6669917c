import { refuse } from '../refuse.ts';

export const DEFAULT_RUNTIME = 'nodejs24.x';
const OLDEST_NODE = 20;
const LAST_NODE_WITH_CALLBACKS = 22;

const nodeOf = (runtime: string) => Number(/^nodejs(\d+)/.exec(runtime)?.[1]);

export function checkRuntime(runtime: string): void {
  if (nodeOf(runtime) >= OLDEST_NODE) return;
  throw refuse(`a pipeline needs Node ${OLDEST_NODE} or later, not ${runtime}. Give it runtime: ${DEFAULT_RUNTIME}.`);
}

/** Lambda goes by the function's `length` alone, so it refuses an async handler that never calls back too. */
export function callbackWarnings(runtime: string, { length }: { readonly length: number }): string[] {
  if (length < 3 || nodeOf(runtime) <= LAST_NODE_WITH_CALLBACKS) return [];
  return [
    `its handler has ${length} parameters. ${runtime} takes the third for a callback, which it does not support, so every start fails with Runtime.CallbackHandlerDeprecated and no record is read. Export an async function of (event, context).`,
  ];
}
