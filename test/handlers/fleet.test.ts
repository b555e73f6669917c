import { DynamoDBClient, ScanCommand } from '@aws-sdk/client-dynamodb';
import { testPipeline } from 'tidemark/testing';
import { expect, it, vi } from 'vitest';
import { dynamo } from '../support/dynamo.ts';
import { T0 } from '../support/records.ts';

it("keeps each machine's latest uptime, even when an older batch comes late", async () => {
  for (const [name, value] of Object.entries({ ...dynamo.environment, TIDEMARK_TABLE: 'state' }))
    vi.stubEnv(name, value);
  await dynamo.ensureTable('state-machines', { partitionKey: 'serialNumber' });
  const run = testPipeline((await import('../../handlers/fleet.ts')).handler);
  const report = (offset, key, value, laterMs) => ({ offset, key, value, timestamp: T0 + laterMs });

  await run.send([report(2, 'A', '40', 5), report(3, 'A', '0', 5), report(4, 'B', 'many', 6)]);
  await run.send([report(0, 'B', '7', 0), report(1, 'A', '39', 5)]);

  const { Items } = await new DynamoDBClient(dynamo.clientConfig).send(
    new ScanCommand({ TableName: 'state-machines' }),
  );
  expect(Items.map(({ serialNumber, uptimeDays }) => `${serialNumber.S}=${uptimeDays.N}`).sort()).toEqual([
    'A=0',
    'B=7',
  ]);
  expect(run.deadLetters.map(({ record }) => `${record.value}`)).toEqual(['many']);
});
