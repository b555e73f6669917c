import type { Context } from 'aws-lambda';
import { layersAbove } from '../config/layers.ts';
import { resolveSettings } from '../config/settings.ts';
import { runBatch, throwIfFailed } from '../engine/run-batch.ts';
import type { Runtime } from '../engine/runtime.ts';
import { currentHost } from '../host.ts';
import type { Definition } from '../pipeline/definition.ts';
import { connect } from './connect.ts';
import { withDeadline } from './deadline.ts';
import { batchesOf } from './route.ts';

export interface PartialResponse {
  batchItemFailures: { itemIdentifier: { partition: string; offset: number } }[];
}

export type LambdaContext = Pick<Context, 'getRemainingTimeInMillis'>;
export type LambdaHandler = (event: unknown, context?: LambdaContext) => Promise<PartialResponse | undefined>;

const DEFINITION = Symbol.for('tidemark.definition');
const LONGEST_INVOCATION_MS = 900_000;

export function createHandler(definition: Definition): LambdaHandler {
  const host = currentHost();
  host?.definitions.push(definition);
  let runtime: Runtime | undefined;

  const handler: LambdaHandler = async (event, context) => {
    runtime ??= connect(definition, resolveSettings([definition.entries, ...layersAbove(host)]), host?.overrides);
    return handleEvent(runtime, event, context);
  };
  return Object.assign(handler, { [DEFINITION]: definition });
}

export const definitionOf = (handler: unknown): Definition | undefined =>
  (handler as { [DEFINITION]?: Definition } | undefined)?.[DEFINITION];

export async function handleEvent(
  runtime: Runtime,
  event: unknown,
  context?: LambdaContext,
): ReturnType<LambdaHandler> {
  const batches = batchesOf(event, runtime.settings);
  const remainingMs = context?.getRemainingTimeInMillis?.() ?? LONGEST_INVOCATION_MS;
  const results = await withDeadline(remainingMs, (deadline) => runBatch(runtime, batches, deadline));

  // Unless the mapping asks for partial responses, whatever is returned counts as success.
  if (!runtime.settings.partialResponses) return void throwIfFailed(results);
  return {
    batchItemFailures: results.flatMap(({ unfinished }) =>
      unfinished.map(({ topic, partition, offset }) => ({
        itemIdentifier: { partition: `${topic}-${partition}`, offset },
      })),
    ),
  };
}
