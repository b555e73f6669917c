import { ConditionalCheckFailedException, DynamoDBClient, PutItemCommand } from '@aws-sdk/client-dynamodb';
import { pipeline, RecordError, string, table } from 'tidemark';

const machines = table('machines', { partitionKey: 'serialNumber' });
const dynamodb = new DynamoDBClient();

/** Keeps each machine's latest uptime. */
export const handler = pipeline('fleet', { tables: [machines] })
  .from({ subscribe: 'uptimes', startingOffsets: 'earliest', key: string(), value: string() })
  .foreach(
    async ({ key, value, timestamp, offset }, { signal }) => {
      if (!key || !/^-?\d{1,9}$/.test(value))
        throw new RecordError('expected a serial number and a whole number of days');
      const [at, position] = [{ N: String(timestamp) }, { N: String(offset) }];
      const put = new PutItemCommand({
        TableName: machines.name,
        Item: { serialNumber: { S: key }, uptimeDays: { N: value }, reportedAt: at, reportOffset: position },
        // Side effects are at-least-once: a replayed report must not replace a later one.
        ConditionExpression:
          'attribute_not_exists(reportedAt) OR reportedAt < :at OR (reportedAt = :at AND reportOffset <= :position)',
        ExpressionAttributeValues: { ':at': at, ':position': position },
      });
      await dynamodb.send(put, { abortSignal: signal }).catch((error) => {
        if (!(error instanceof ConditionalCheckFailedException)) throw error;
      });
    },
    { deadLetterTopic: 'uptimes.dlq' },
  )
  .handler();
