export type { Counts } from '../engine/counts.ts';
export type { KeyView } from '../engine/state/inspect.ts';
export type { KafkaEvent, WireRecord } from '../lambda/encode-event.ts';
export type { Header, RawRecord } from '../model/record.ts';
export { kafkaEvent } from './event.ts';
export type { TestInput } from './forward.ts';
export { type DeliveryOptions, type PipelineTest, testPipeline, type Written } from './test-pipeline.ts';
export type { TestDeadLetter, TestOutput } from './written.ts';
