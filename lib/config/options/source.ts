import { assignment, groupId, instant, offsets, partitionTimes, pattern } from '../kafka-parsers.ts';
import { boolean, identifier, integer, listOf, oneOf, timeout, topic } from '../parsers.ts';
import { client, type OptionTable, PULL } from './option.ts';

const WHAT = {
  name: {
    names: ['source.name', 'name'],
    parse: identifier,
    about: 'Offsets and output ids belong to this name: `default` for source 1, then `source2` and so on.',
  },
  subscribe: {
    names: ['subscribe', 'kafka.topics'],
    parse: listOf(topic),
    group: 'subscription',
    about: 'Topics, with commas between. Set exactly one of this, `subscribePattern` and `assign`.',
  },
  subscribePattern: {
    names: ['subscribePattern'],
    parse: pattern,
    group: 'subscription',
    triggers: PULL,
    about:
      "A regular expression for a topic's whole name. Internal topics and the sink's topics are skipped. Topics found later start at earliest.",
  },
  assign: { names: ['assign'], parse: assignment, group: 'subscription', about: 'Partitions: `{"a":[0,1]}`.' },
  failOnDataLoss: {
    names: ['failOnDataLoss', 'kafka.failOnDataLoss'],
    parse: boolean,
    default: 'true',
    about: 'Stop when records were deleted before they were read, or a topic was recreated.',
  },
} as const satisfies OptionTable;

const START = {
  startingOffsets: {
    names: ['startingOffsets', 'kafka.starting.offsets'],
    parse: offsets,
    about:
      'Where a new query starts: `earliest`, `latest` or `{"a":{"0":23,"1":-2}}` (-2 earliest, -1 latest). A stream starts at latest and a batch at earliest. Stored offsets win.',
  },
  startingTimestamp: {
    names: ['startingTimestamp', 'kafka.StartFromTimestamp'],
    parse: instant,
    about:
      'Start at the first record at or after this time, in ISO 8601 or epoch milliseconds. It wins over the other starts.',
  },
  startingOffsetsByTimestamp: {
    names: ['startingOffsetsByTimestamp'],
    parse: partitionTimes,
    triggers: PULL,
    about: 'A start time for each partition: `{"a":{"0":1540036800000}}`. It wins over `startingOffsets`.',
  },
  noRecordThatLate: {
    names: ['startingOffsetsByTimestampStrategy'],
    parse: oneOf('error', 'latest'),
    default: 'error',
    triggers: PULL,
    about: 'What to do if a partition has no record at or after its start time: `error` or `latest`.',
  },
  startFromGroup: {
    names: ['kafka.StartFromGroupOffsets'],
    parse: boolean,
    default: 'false',
    about: 'A new query starts at the offsets of `kafka.group.id`. Where the group has none, the other starts apply.',
  },
  overwriteStored: {
    names: ['kafka.force.overwrite.stateOffset.enable'],
    parse: boolean,
    default: 'false',
    triggers: PULL,
    about: 'Ignore stored offsets and start anew, once for each combination of topics and start options.',
  },
} as const satisfies OptionTable;

const END = {
  endingOffsets: {
    names: ['endingOffsets', 'endingOffset', 'kafka.ending.offsets'],
    parse: offsets,
    triggers: ['batch'],
    about: 'Where a batch ends, exclusive: `latest` (the default) or `{"a":{"0":50,"1":-1}}`.',
  },
  endingTimestamp: {
    names: ['endingTimestamp'],
    parse: instant,
    triggers: ['batch'],
    about: 'End before the first record at or after this time, or else at latest. It wins over the other ends.',
  },
  endingOffsetsByTimestamp: {
    names: ['endingOffsetsByTimestamp'],
    parse: partitionTimes,
    triggers: ['batch'],
    about: 'An end time for each partition. It wins over `endingOffsets`.',
  },
} as const satisfies OptionTable;

const PACE = {
  maxOffsetsPerTrigger: {
    names: ['maxOffsetsPerTrigger'],
    parse: integer(1),
    triggers: PULL,
    about: 'The most offsets that one worker reads in a trigger, shared among the partitions by their backlog.',
  },
  minOffsetsPerTrigger: {
    names: ['minOffsetsPerTrigger'],
    parse: integer(1),
    triggers: ['schedule', 'interval'],
    about: 'Skip a trigger while the backlog is smaller.',
  },
  maxTriggerDelay: {
    names: ['maxTriggerDelay'],
    parse: timeout(0),
    default: '15m',
    triggers: ['schedule', 'interval'],
    about: 'How long `minOffsetsPerTrigger` may keep skipping triggers.',
  },
  offsetRetries: {
    names: ['fetchOffset.numRetries'],
    parse: integer(0),
    default: '3',
    about: "Further tries at listing partitions and their offsets, each with the client's own retries.",
  },
  offsetRetryMs: {
    names: ['fetchOffset.retryIntervalMs'],
    parse: timeout(0),
    default: '10',
    about: 'The pause before each try of `fetchOffset.numRetries`.',
  },
  sessionTimeoutMs: {
    names: client('session.timeout.ms'),
    parse: timeout(1),
    default: '45000',
    about: 'How long the pull reader tries to reach the cluster, over all retries, before it fails.',
  },
  maxPollIntervalMs: {
    names: client('max.poll.interval.ms'),
    parse: timeout(1),
    default: '300000',
    about: 'The deadline of each batch under `tidemark run`, as the timeout is on Lambda.',
  },
} as const satisfies OptionTable;

const GROUP = {
  groupId: {
    names: ['kafka.group.id'],
    parse: groupId,
    about:
      'The consumer group that lag tools see. The default is `tidemark-STAGE-PIPELINE`. A named source adds `-SOURCE`.',
  },
  copyOnCommit: {
    names: ['kafka.CommitOffsetsOnCheckpoints'],
    parse: boolean,
    default: 'false',
    about: 'Copy handled offsets to the consumer group after each commit. A mapping always does.',
  },
  copyOnTimer: {
    names: ['kafka.enable.auto.commit'],
    parse: boolean,
    default: 'false',
    about: 'Copy handled offsets to the consumer group on a timer, and when the reader stops.',
  },
  forceCopyOnTimer: {
    names: ['kafka.force.autoCommit.enable'],
    parse: boolean,
    default: 'false',
    about: 'Has the same effect as `kafka.enable.auto.commit`.',
  },
  copyIntervalMs: {
    names: ['kafka.force.autoCommit.Interval', ...client('auto.commit.interval.ms')],
    parse: timeout(1),
    default: '30000',
    about: 'How often `kafka.enable.auto.commit` copies offsets.',
  },
} as const satisfies OptionTable;

export const SOURCE_SECTIONS = {
  'What to read': WHAT,
  'Where to start': START,
  'Where to end': END,
  Pace: PACE,
  'Consumer group': GROUP,
};

export const SOURCE_OPTIONS = { ...WHAT, ...START, ...END, ...PACE, ...GROUP };
