// Refuses what Lambda would reject late, and what would discard records without a sign.
import { isSchemaCodec } from '../../lib/codecs/schema-codec.ts';
import type { SourceSettings } from '../../lib/config/settings.ts';
import { namedTopics, outputTopics } from '../../lib/config/subscription.ts';
import { isObject } from '../../lib/util/collections.ts';
import { isTopicName } from '../../lib/util/text.ts';
import type { MappingOptions } from './options.ts';
import { type Plan, refuse } from './plan.ts';

const MAX_MAPPING_TIMEOUT_S = 840;
const NEEDS_POLLERS = ['partialResponses', 'retries', 'maxRecordAge', 'bisect', 'onFailure', 'registry'] as const;

export function checkPlan(plan: Plan): void {
  const { config, mapping, settings, timeout } = plan;
  if (config.handler) throw refuse('pipeline takes the place of handler.');
  if (config.events.length > 0) throw refuse('its triggers come from its pipeline, so it takes no events.');
  if (config.package?.patterns)
    throw refuse('only what its handler imports is bundled, so it takes no package.patterns.');
  if (config.provisionedConcurrency)
    throw refuse('its triggers call $LATEST, where provisionedConcurrency has no effect.');
  if (!plan.vpc) settings.choices.warnings.push(`${plan.key} has no vpc, so it can reach only public brokers.`);
  if (!mapping) {
    if (config.mapping) throw refuse('a pipeline with a schedule has no mapping.');
    if (settings.shard && config.shards === undefined)
      throw refuse('one shard leaves partitions unread. Set shards in place of shard.');
    return;
  }
  if (timeout > MAX_MAPPING_TIMEOUT_S)
    throw refuse(`behind a mapping, the timeout is at most ${MAX_MAPPING_TIMEOUT_S}.`);
  checkFailures(plan, mapping);
  checkRegistry(plan, mapping);
  for (const source of settings.sources) {
    checkLogin(source);
    const region = source.client.clusterArn?.split(':')[3] ?? plan.region;
    if (region !== plan.region) throw refuse(`its cluster is in ${region}, but provider.region is ${plan.region}.`);
  }
  if (mapping.filters?.some((filter) => Object.keys(filter).join() !== 'value' || !endsInLists(filter))) {
    throw refuse(
      'a filter has only a value, and its leaves are lists, as in { value: { status: [paid] } }. Any other matches no record.',
    );
  }
  if (mapping.filters?.length && settings.sources.some(({ failOnDataLoss }) => failOnDataLoss)) {
    settings.choices.warnings.push(
      'records that a filter drops count as unread when they expire. If matches are rare, set failOnDataLoss=false.',
    );
  }
}

const endsInLists = (pattern: unknown): boolean =>
  Array.isArray(pattern) ? pattern.length > 0 : isObject(pattern) && Object.values(pattern).every(endsInLists);

function checkFailures({ settings, alarms }: Plan, mapping: MappingOptions): void {
  const { pollers, onFailure, retries, consumptionMode } = mapping;
  if (consumptionMode !== undefined)
    throw refuse('consumptionMode is refused: the ledger needs each partition in order.');
  const provisionedOnly = NEEDS_POLLERS.find((name) => mapping[name] !== undefined && mapping[name] !== false);
  if (provisionedOnly && !pollers)
    throw refuse(`mapping.${provisionedOnly} works only with provisioned mapping.pollers.`);
  if (pollers && pollers.min > pollers.max) throw refuse('mapping.pollers.min is above max.');

  const discards = (['retries', 'maxRecordAge', 'registry'] as const).find((name) => mapping[name] !== undefined);
  if (discards && !onFailure)
    throw refuse(`mapping.${discards} makes Lambda discard records. Set mapping.onFailure to keep them.`);
  if (!onFailure) return;
  if (retries === undefined)
    throw refuse('with mapping.onFailure, Lambda gives up after 10 retries. Set mapping.retries yourself.');
  if (!alarms) throw refuse('with mapping.onFailure, only an alarm tells that Lambda gave up. Turn alarms on.');
  if (!alarms.notify)
    settings.choices.warnings.push('without alarms.notify, nobody hears when Lambda gives up on records.');
  const topic = failureTopicOf(mapping);
  if (topic === undefined ? !/^arn:aws[\w-]*:s3:::[\w.-]+$/.test(onFailure) : !isTopicName(topic)) {
    throw refuse(
      "mapping.onFailure is a bucket's ARN or kafka://TOPIC. SQS and SNS would get only offsets, not the records.",
    );
  }
  if (topic && [...settings.sources.flatMap(namedTopics), ...outputTopics(settings)].includes(topic)) {
    throw refuse(`mapping.onFailure needs a topic of its own, and the pipeline uses ${topic}.`);
  }
}

export const failureTopicOf = ({ onFailure }: MappingOptions): string | undefined =>
  /^kafka:\/\/(.*)/.exec(onFailure ?? '')?.[1];

/** A codec that expects another form than the mapping gives would dead-letter every record. */
function checkRegistry({ definition }: Plan, { registry }: MappingOptions): void {
  for (const part of ['key', 'value'] as const) {
    const format = (registry?.parts ?? ['value']).includes(part) ? registry?.format : undefined;
    for (const codec of definition.sources.map((source) => source[part]).filter(isSchemaCodec)) {
      if (format === 'JSON')
        throw refuse(`the mapping's registry turns the ${part} into JSON, so read it with json().`);
      if ((format === 'SOURCE') !== (codec.framing === 'lambda')) {
        throw refuse(
          `the ${part}'s framing is lambda if, and only if, mapping.registry gives it in the format SOURCE.`,
        );
      }
    }
  }
}

/** Lambda's poller logs in by itself, and can do less than the function. */
function checkLogin({ client }: SourceSettings): void {
  const { protocol, mechanism, clusterArn, saslSecret, caSecret, keySecret, caPem } = client;
  if (protocol === 'SASL_PLAINTEXT') throw refuse("Lambda's poller logs in only over TLS. Use SASL_SSL.");
  if (caPem) throw refuse("Lambda's poller takes a private CA only from kafka.ssl.truststore.secret.");
  if (clusterArn && protocol === 'SASL_SSL' && mechanism !== 'AWS_MSK_IAM' && mechanism !== 'SCRAM-SHA-512') {
    throw refuse(`MSK takes AWS_MSK_IAM or SCRAM-SHA-512, not ${mechanism}.`);
  }
  const named = [saslSecret, caSecret, keySecret].find((id) => id !== undefined && !id.startsWith('arn:'));
  if (named) throw refuse(`Lambda's poller needs the full ARN of the secret ${named}.`);
}
