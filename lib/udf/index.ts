export { castToString } from './casts.ts';
export { dateDiff, dateFormat, toDate, toTimestamp } from './dates.ts';
export { fromJson } from './struct/from-json.ts';
export { array, type Infer, map, struct } from './struct/types.ts';
