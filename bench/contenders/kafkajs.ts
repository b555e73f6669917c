// What the two peers share: the job itself, and a warm kafkajs producer.
import { Kafka, logLevel, type Message, Partitioners } from 'kafkajs';

const DAY_MS = 86_400_000;
const brokers = String(process.env.TIDEMARK_KAFKA_BOOTSTRAP_SERVERS).split(',');
const topic = String(process.env.TIDEMARK_SINK_TOPIC);
const producer = new Kafka({ brokers, logLevel: logLevel.NOTHING }).producer({
  createPartitioner: Partitioners.DefaultPartitioner,
});
let connected: Promise<void> | undefined;

export interface HealthCheck {
  serialNumber: string;
  lastStartedAt: string;
}

export const idOf = (record: { topic: string; partition: number; offset: number }): string =>
  `${record.topic}-${record.partition}-${record.offset}`;

export const uptimeOf = ({ serialNumber, lastStartedAt }: HealthCheck, id: string, now: number): Message => ({
  key: serialNumber,
  value: String(Math.floor(now / DAY_MS) - Math.floor(Date.parse(lastStartedAt) / DAY_MS)),
  headers: { 'tidemark.id': id },
});

export async function send(messages: Message[]): Promise<void> {
  connected ??= producer.connect();
  await connected;
  if (messages.length > 0) await producer.send({ topic, acks: -1, messages });
}
