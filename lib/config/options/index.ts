// The table of options. It drives parsing, validation and docs/configuration.md.
export { CLIENT_OPTIONS } from './client.ts';
export type { Option, OptionTable, Trigger, Values } from './option.ts';
export { PIPELINE_OPTIONS, SINK_OPTIONS } from './pipeline.ts';
export { SOURCE_OPTIONS } from './source.ts';
