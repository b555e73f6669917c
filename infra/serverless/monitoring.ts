// Alarms and the dashboard. docs/operating.md says what to do about each alarm.
import { type MetricName, NAMESPACE, shardOf } from '../../lib/lambda/metrics.ts';
import { mappingsOf } from './mappings.ts';
import type { AlarmOptions } from './options.ts';
import type { Resource, Resources } from './osls.ts';
import type { Plan } from './plan.ts';

interface Metric {
  readonly namespace: string;
  readonly name: string;
  readonly dimensions: Record<string, unknown>;
  readonly stat: 'Sum' | 'Maximum';
}

const ours = ({ definition, settings }: Plan, name: MetricName, stat: Metric['stat'] = 'Sum'): Metric => ({
  namespace: NAMESPACE,
  name,
  dimensions: { service: definition.name, stage: settings.stage },
  stat,
});

const lambdas = (name: string, dimensions: Metric['dimensions'], stat: Metric['stat'] = 'Sum'): Metric => ({
  namespace: 'AWS/Lambda',
  name,
  dimensions,
  stat,
});

function lagOf(plan: Plan): Metric {
  if (plan.mapping) return lambdas('OffsetLag', { FunctionName: plan.config.name }, 'Maximum');
  const lag = ours(plan, 'Lag', 'Maximum');
  return { ...lag, dimensions: { ...lag.dimensions, shard: shardOf(plan.settings) } };
}

/** Lambda counts no error for a partial response, and the handler none for a crash. */
const errorsOf = (plan: Plan) => [lambdas('Errors', { FunctionName: plan.config.name }), ours(plan, 'Errors')];

export function alarmsOf(plan: Plan, { notify, lag = 10_000 }: AlarmOptions): Resources {
  // A period must hold a whole run, and CloudWatch's longest is a day.
  const runMinutes = Math.ceil(Math.max((plan.settings.schedule ?? 0) / 1000, plan.timeout) / 60);
  const minutes = Math.min(runMinutes, 1440);
  const alarm = (
    about: string,
    metrics: Metric[],
    Threshold: number,
    periods = 1,
    missing = 'notBreaching',
  ): Resource => ({
    Type: 'AWS::CloudWatch::Alarm',
    Properties: {
      AlarmDescription: `${plan.config.name}: ${about} See tidemark's docs/operating.md.`,
      ...measure(metrics, minutes * 60),
      ComparisonOperator: 'GreaterThanOrEqualToThreshold',
      Threshold,
      EvaluationPeriods: periods,
      TreatMissingData: missing,
      AlarmActions: notify && [notify],
    },
  });
  const discarded = (plan.mapping?.onFailure ? mappingsOf(plan) : []).map(({ id, topic }) => {
    const counts = ['OnFailureDestinationDeliveredEventCount', 'DroppedEventCount'];
    const metrics = counts.map((name) => lambdas(name, { EventSourceMappingUUID: { Ref: id } }));
    return [`${id}DiscardedAlarm`, alarm(`Lambda gave up on records of ${topic}.`, metrics, 1)];
  });
  return {
    [`${plan.id}LagAlarm`]: alarm(
      'it is falling behind.',
      [lagOf(plan)],
      lag,
      5,
      plan.mapping || runMinutes > minutes ? 'missing' : 'breaching',
    ),
    [`${plan.id}ErrorsAlarm`]: alarm('batches keep failing.', errorsOf(plan), 1, 3),
    [`${plan.id}DeadLettersAlarm`]: alarm('records were dead-lettered.', [ours(plan, 'RecordsDeadLettered')], 1),
    [`${plan.id}DataLossAlarm`]: alarm('records were gone before they were read.', [ours(plan, 'DataLoss')], 1),
    ...Object.fromEntries(discarded),
  };
}

/** One metric as it is, or the sum of several. */
function measure(metrics: Metric[], Period: number): object {
  const stats = metrics.map(({ namespace, name, dimensions, stat }) => ({
    Metric: {
      Namespace: namespace,
      MetricName: name,
      Dimensions: Object.entries(dimensions).map(([Name, Value]) => ({ Name, Value })),
    },
    Period,
    Stat: stat,
  }));
  const [only] = stats;
  if (only && stats.length === 1) return { ...only.Metric, Period, Statistic: only.Stat };
  return {
    Metrics: [
      { Id: 'total', Expression: stats.map((_, index) => `FILL(m${index}, 0)`).join(' + '), ReturnData: true },
      ...stats.map((MetricStat, index) => ({ Id: `m${index}`, MetricStat, ReturnData: false })),
    ],
  };
}

/** A row of graphs for each function. */
export function dashboardOf(plans: readonly Plan[], region: string): Resource {
  const graph = (title: string, metrics: Metric[]) => ({
    type: 'metric',
    width: 6,
    height: 6,
    properties: {
      title,
      region,
      period: 60,
      metrics: metrics.map(({ namespace, name, dimensions, stat }) => [
        namespace,
        name,
        ...Object.entries(dimensions).flat(),
        { stat },
      ]),
    },
  });
  const widgets = plans.flatMap((plan) => [
    graph(
      `${plan.key}: records`,
      (['RecordsIn', 'RecordsOut', 'RecordsFiltered', 'RecordsDuplicate'] as const).map((name) => ours(plan, name)),
    ),
    graph(`${plan.key}: trouble`, [...errorsOf(plan), ours(plan, 'RecordsDeadLettered'), ours(plan, 'DataLoss')]),
    graph(`${plan.key}: lag`, [lagOf(plan)]),
    graph(`${plan.key}: milliseconds`, [ours(plan, 'RecordAge', 'Maximum'), ours(plan, 'Duration', 'Maximum')]),
  ]);
  return { Type: 'AWS::CloudWatch::Dashboard', Properties: { DashboardBody: JSON.stringify({ widgets }) } };
}
