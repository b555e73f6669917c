// The uptime job with a business key, which the shipped handler does not have.
import { json, pipeline } from 'tidemark';
import { dateDiff } from 'tidemark/udf';
import { HealthCheck } from '../../handlers/uptime.ts';

export const handler = pipeline('claimed')
  .from({ subscribe: 'healthchecks', value: json(HealthCheck) })
  .dropDuplicates(({ value }) => value.serialNumber)
  .map(({ value }, { now }) => ({ key: value.serialNumber, value: String(dateDiff(now, value.lastStartedAt)) }))
  .to({ topic: 'uptimes', deadLetterTopic: 'healthchecks.dlq' })
  .handler();
