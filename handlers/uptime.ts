import { json, pipeline } from 'tidemark';
import { dateDiff, toTimestamp } from 'tidemark/udf';
import * as v from 'valibot';

// Only the fields that are used: a change to the others should not stop the pipeline.
export const HealthCheck = v.object({
  serialNumber: v.pipe(v.string(), v.nonEmpty()),
  lastStartedAt: v.pipe(
    v.string(),
    v.transform((text) => toTimestamp(text)),
    v.date('expected an ISO 8601 time'),
  ),
});

/** How many days each machine has been running. */
export const handler = pipeline('uptime')
  .from({ subscribe: 'healthchecks', startingOffsets: 'earliest', value: json(HealthCheck) })
  .map(({ value }, { now }) => ({
    key: value.serialNumber,
    value: String(dateDiff(now, value.lastStartedAt)),
  }))
  .to({ topic: 'uptimes', deadLetterTopic: 'healthchecks.dlq' })
  .handler();
