// Powertools at its fastest: every record at once, and one send after they are all marked as done.
// Its persistence layer imports @aws-sdk/util-dynamodb, which is why that is installed.
import { IdempotencyConfig, makeIdempotent } from '@aws-lambda-powertools/idempotency';
import { DynamoDBPersistenceLayer } from '@aws-lambda-powertools/idempotency/dynamodb';
import { kafkaConsumer, SchemaType } from '@aws-lambda-powertools/kafka';
import type { Message } from 'kafkajs';
import * as v from 'valibot';
import { type HealthCheck, idOf, send, uptimeOf } from './kafkajs.ts';

const parserSchema = v.object({ serialNumber: v.pipe(v.string(), v.nonEmpty()), lastStartedAt: v.string() });
const persistenceStore = new DynamoDBPersistenceLayer({ tableName: String(process.env.TIDEMARK_TABLE), keyAttr: 'pk' });
const config = new IdempotencyConfig({});

const once = makeIdempotent(
  async (id: string, check: HealthCheck, outputs: Message[]) => void outputs.push(uptimeOf(check, id, Date.now())),
  { persistenceStore, config },
);

export const handler = kafkaConsumer<string, HealthCheck>(
  async ({ records }, context) => {
    config.registerLambdaContext(context);
    const outputs: Message[] = [];
    await Promise.all(records.map((record) => once(idOf(record), record.value as HealthCheck, outputs)));
    await send(outputs);
  },
  { value: { type: SchemaType.JSON, parserSchema } },
);
