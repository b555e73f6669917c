import kafkajs from 'kafkajs/src/protocol/error.js';

/** A failed request: refused by a broker, or never answered. */
export class KafkaError extends Error {
  /** Kafka's name for the error, or `NETWORK` or `AUTHENTICATION`. */
  readonly type: string;
  readonly retriable: boolean;

  constructor(type: string, message: string, retriable: boolean) {
    super(message);
    this.type = type;
    this.retriable = retriable;
  }
}

export function refusal(code: number, subject: string): KafkaError {
  const { type, message, retriable } = kafkajs.createErrorFromCode(code);
  if (type === 'UNKNOWN_TOPIC_OR_PARTITION') {
    return new KafkaError(type, `${subject} does not exist. Create it first: tidemark creates no topics.`, true);
  }
  return new KafkaError(type, `${subject}: ${type} (${message})`, retriable);
}

export function throwIfRefused(code: number, subject: string): void {
  if (code !== 0) throw refusal(code, subject);
}

export const typeOf = (error: unknown): string | undefined => (error instanceof KafkaError ? error.type : undefined);
