// What a test or a local run gives a handler's own code in place of what a deploy would.

import type { Message } from './message.ts';

export interface StandIn {
  /** In place of `TIDEMARK_TABLE`. Setting that variable would change the options of other pipelines. */
  readonly table: string;
  /** Takes what a producer that knows no brokers sends. */
  readonly produce?: (messages: readonly Message[]) => Promise<void>;
}

/** What local runs call the table of offsets and keys. */
export const LOCAL_TABLE = 'tidemark-local';

/** Global, because a handler may have its own copy of this library. */
const STAND_IN = Symbol.for('tidemark.stand-in');
const globals = globalThis as { [STAND_IN]?: () => StandIn };

export const currentStandIn = (): StandIn | undefined => globals[STAND_IN]?.();

export function setStandIn(current: () => StandIn): void {
  globals[STAND_IN] = current;
}
