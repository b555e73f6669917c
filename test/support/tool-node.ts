// The Node that tests start the command line and osls with. Node 24 keeps compiled code, which halves each start.
// The tests in test/package run the same tools with the Node that runs the tests.
import { join } from 'node:path';
import { inject } from 'vitest';

/** Scripts such as the chaos run use the helpers too, and have nothing provided. */
const provided = (name) => (process.env.VITEST ? inject(name) : undefined);

export const TOOL_NODE = provided('node24') ?? process.execPath;
export const TOOL_ENV = provided('node24') && { NODE_COMPILE_CACHE: join(provided('scratch'), 'compiled') };
