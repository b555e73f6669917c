export type { Aggregator, Bounds, KeyState, ProcessContext, WindowKind } from '../../model/state.ts';
export type { Json } from '../../util/tagged-json.ts';
export { aggregator, avg, collect, count, first, last, max, min, sum } from './aggregators.ts';
export type { WindowResult } from './options.ts';
export { hopping, session, tumbling } from './windows.ts';
