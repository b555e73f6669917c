export { dateDiff, toTimestamp } from './dates.ts';
