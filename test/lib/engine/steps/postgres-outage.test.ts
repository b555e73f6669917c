import pg from 'pg';
import { json, pipeline } from 'tidemark';
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished, vi } from 'vitest';
import { harness } from '../../../support/harness.ts';
import { newPostgres } from '../../../support/postgres.ts';
import { numbered } from '../../../support/records.ts';

describe.skipIf(!inject('postgres'))('a step that asks PostgreSQL', () => {
  let server;
  beforeAll(async () => {
    server = await newPostgres(inject('postgres'));
    await server.start();
  });
  afterAll(() => server?.remove());

  function newPool() {
    const pool = new pg.Pool({ connectionString: server.url }).on('error', () => {});
    onTestFinished(() => pool.end());
    return pool;
  }

  const asking = (query) =>
    harness(
      pipeline('test')
        .from({ subscribe: 'in', value: json() })
        .map(async ({ value }) => ({ value: (await query(value)).rows[0].answer }))
        .to({ topic: 'out', value: json(), deadLetterTopic: 'dlq' }),
    );

  it.each([
    ['shuts down', 'fast', 'terminating connection'],
    ['crashes', 'immediate', 'Connection terminated unexpectedly'],
  ])('dead-letters nothing when the server %s in the middle of a batch', async (_, mode, reason) => {
    const [pool, watcher] = [newPool(), newPool()];
    let stallAt = 2;
    const run = asking((value) =>
      pool.query('select $1::int as answer, pg_sleep($2)', [value, value === stallAt ? 60 : 0]),
    );
    const sleepers = () => watcher.query("select from pg_stat_activity where wait_event = 'PgSleep'");

    const first = run.send(numbered(0, 5)).catch((error) => error);
    await vi.waitUntil(async () => (await sleepers()).rowCount > 0, { timeout: 30_000 });
    await server.stop(mode);
    const whileDown = [await first, await run.send(numbered(0, 5)).catch((error) => error)];
    stallAt = undefined;
    await server.start();

    expect(run.values('dlq')).toEqual([]);
    expect(whileDown[0].message).toMatch(new RegExp(`^DEPENDENCY_FAILED in-0 offset 2.*${reason}`));
    expect(whileDown[1].code).toBe('DEPENDENCY_FAILED');
    await run.send(numbered(0, 5));
    expect(run.values()).toEqual(['0', '1', '2', '3', '4']);
  });

  it('dead-letters a bad value, even one that reads like an outage', async () => {
    const pool = newPool();
    const run = asking((value) => pool.query('select $1::int as answer', [value]));
    await run.send([{ value: '"Connection terminated unexpectedly"' }, { value: '1' }]);
    expect([run.values('dlq'), run.values()]).toEqual([['"Connection terminated unexpectedly"'], ['1']]);
  });
});
