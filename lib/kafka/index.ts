export { type Producer, type ProducerRecord, producer } from './producer.ts';
