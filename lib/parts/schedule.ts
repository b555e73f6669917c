export { runScheduled as default } from '../pull/scheduled.ts';
