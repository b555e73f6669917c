export { type Producer, producer } from './producer.ts';
