import { warnOnce } from '../../warn-once.ts';
import type { StateRun } from '../state-run.ts';
import type { IsPartial } from './aggregate.ts';
import { runningOperator, windowOperator } from './aggregate.ts';
import type { Operator } from './operator.ts';
import { processOperator } from './process.ts';

export function operatorOf(run: StateRun, isPartial?: IsPartial): Operator {
  const { operation } = run.state;
  if (operation.kind === 'process')
    return processOperator(operation, (record, warning) => warnOnce(run, record, warning));
  return operation.window ? windowOperator(operation, operation.window, isPartial) : runningOperator(operation);
}
