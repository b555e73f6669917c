import type { Layer } from './config/entry.ts';
import type { Sink } from './engine/ports.ts';
import type { Runtime } from './engine/runtime.ts';
import type { Definition } from './pipeline/definition.ts';

/**
 * How a tool that loads a handler's bundle stands in for Lambda's surroundings. It is found through a global symbol,
 * because the bundle has its own copy of this library and the handler may be wrapped in middleware.
 */
export interface Host {
  /** Filled by the bundle as it loads. */
  readonly definitions: Definition[];
  /** Replaces the layers above the code. */
  layers?: readonly Layer[];
  overrides?: Overrides;
  /** Takes what the handler's own producers send, in place of Kafka. */
  producerSink?: Sink | undefined;
}

export type Overrides = Partial<Omit<Runtime, 'definition' | 'settings'>>;

const HOST = Symbol.for('tidemark.host');
const globals = globalThis as { [HOST]?: Host | undefined };

export const currentHost = (): Host | undefined => globals[HOST];

export function setHost(host: Host | undefined): void {
  globals[HOST] = host;
}
