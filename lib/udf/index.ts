export { castToString } from './casts.ts';
export { dateDiff, dateFormat, toDate, toTimestamp } from './dates.ts';
export type { Missing, NullIf } from './nullable.ts';
export { fromJson } from './struct/from-json.ts';
export { array, type DataType, type Infer, map, struct } from './struct/types.ts';
