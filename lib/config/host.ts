import type { Layer } from './entry.ts';

/**
 * How a tool that loads a handler's bundle stands in for Lambda's surroundings. It is found through a global symbol,
 * because the bundle has its own copy of this library and the handler may be wrapped in middleware.
 * This is the part that configuration reads. `lib/lambda/host.ts` has the whole.
 */
export interface ConfigHost {
  /** Replaces the layers above the code. */
  layers?: readonly Layer[];
  /** Filled by the bundle as it loads. A host leaves it out where another has shown them. */
  readonly warnings?: string[];
}

const HOST = Symbol.for('tidemark.host');
const globals = globalThis as { [HOST]?: ConfigHost | undefined };

export const currentHost = <Host extends ConfigHost = ConfigHost>(): Host | undefined =>
  globals[HOST] as Host | undefined;

/** For code that runs before a pipeline has a log. */
export function warnOfCode(warning: string): void {
  const host = currentHost();
  if (host) host.warnings?.push(warning);
  else console.warn('%s', warning);
}

export function setHost(host: ConfigHost | undefined): void {
  globals[HOST] = host;
}
