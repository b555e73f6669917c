import * as dynamo from '@aws-sdk/client-dynamodb';
import * as redis from '@redis/client';
import { json, pipeline, RecordError } from 'tidemark';
import { expect, it } from 'vitest';
import { harness } from '../../../support/harness.ts';
import { numbered } from '../../../support/records.ts';

// Each has the fields that its client sets.
const error = (message, fields = {}) => Object.assign(new Error(message), fields);
const postgres = (code, message, severity = 'ERROR') => error(message, { name: 'error', code, severity });
const mysql = (code, errno, sqlState, more = {}) => error('…', { code, errno, sqlState, ...more });
const reply = (message, more = {}) => error(message, { name: 'ReplyError', ...more });
const mongo = (kind, fields = {}) => error('…', { name: `Mongo${kind}Error`, ...fields });
const grpc = (code, status, details) => error(`${code} ${status}: ${details}`, { code, details, metadata: {} });
const prisma = (code, meta = {}) => error('…', { name: 'PrismaClientKnownRequestError', code, meta });
const adapted = (originalCode) => ({ driverAdapterError: error('…', { cause: { originalCode } }) });
const axios = (status) =>
  error(`Request failed with status code ${status}`, { name: 'AxiosError', response: { status } });
const aws = (Exception, fields = {}) => new Exception({ message: '…', $metadata: { httpStatusCode: 400 }, ...fields });
const cancelled = (...codes) =>
  aws(dynamo.TransactionCanceledException, { CancellationReasons: codes.map((Code) => ({ Code })) });

const DROPPED = 'Connection terminated unexpectedly';
const READ_ONLY = "READONLY You can't write against a read only replica.";
const unreachable = error('…', { name: 'DriverAdapterError', cause: { kind: 'DatabaseNotReachable' } });
const circular = error('goes round');
circular.cause = circular;

const OUTAGES = {
  'fetch: a time limit of its own': AbortSignal.abort().reason,
  'mongodb: DNS is down': error('querySrv ESERVFAIL _mongodb._tcp.shop', { code: 'ESERVFAIL' }),
  'a status on the error itself': error('Service Unavailable', { status: 503 }),
  'pg: a shutdown': postgres('57P01', 'terminating connection due to administrator command', 'FATAL'),
  'pg: a server that is stopping': postgres('57P03', 'the database system is shutting down', 'FATAL'),
  'pg: too many clients': postgres('53300', 'sorry, too many clients already', 'FATAL'),
  'pg: no database': postgres('3D000', 'database "shop" does not exist', 'FATAL'),
  'pg: a replica': postgres('25006', 'cannot execute INSERT in a read-only transaction'),
  'pg: a deadlock': postgres('40P01', 'deadlock detected'),
  'pg: a conflict': postgres('40001', 'could not serialize access due to concurrent update'),
  'pg: a slow statement': postgres('57014', 'canceling statement due to statement timeout'),
  'pg: a dropped connection': error(DROPPED),
  'pg: no Unix socket': error('connect ENOENT /run/postgresql/.s.PGSQL.5432', { code: 'ENOENT' }),
  'pg: a closed client': error('Client was closed and is not queryable'),
  'pg: a full pool': error('timeout exceeded when trying to connect'),
  'pg: an ended pool': error('Cannot use a pool after calling end on the pool'),
  'postgres.js: a dropped connection': error('write CONNECTION_CLOSED 127.0.0.1:5432', { code: 'CONNECTION_CLOSED' }),
  'mysql2: a shutdown': mysql('ER_SERVER_SHUTDOWN', 1053, '08S01'),
  'mysql2: too many clients': mysql('ER_CON_COUNT_ERROR', 1040, ''),
  'mysql2: a replica': mysql('ER_OPTION_PREVENTS_STATEMENT', 1290, 'HY000'),
  'mysql2: a deadlock': mysql('ER_LOCK_DEADLOCK', 1213, '40001'),
  'mysql2: a held lock': mysql('ER_LOCK_WAIT_TIMEOUT', 1205, 'HY000'),
  'mysql2: a dropped connection': error('…', { code: 'PROTOCOL_CONNECTION_LOST', fatal: true }),
  'mysql2: an idle connection': error('The client was disconnected by the server because of inactivity.', {
    code: 4031,
  }),
  'mysql2: a closed client': error("Can't add new command when connection is in closed state", { fatal: true }),
  'mysql2: a closed pool': error('Pool is closed.'),
  "mysql2: MariaDB's timeout, which has no name": mysql(undefined, 1969, '70100'),
  'mariadb: a closed client': mysql('ER_CMD_CONNECTION_CLOSED', 45_013, '08S01'),
  'ioredis: loading': reply('LOADING Redis is loading the dataset in memory'),
  'ioredis: a cluster that is down': reply('CLUSTERDOWN Hash slot not served'),
  'ioredis: no memory': reply("OOM command not allowed when used memory > 'maxmemory'."),
  'ioredis: a transaction on a replica': reply('EXECABORT Transaction discarded', {
    previousErrors: [reply(READ_ONLY)],
  }),
  'ioredis: a closed client': error('Connection is closed.'),
  'ioredis: no more tries': error('…', { name: 'MaxRetriesPerRequestError' }),
  'node-redis: a replica': new redis.SimpleError(READ_ONLY),
  'node-redis: a dropped connection': new redis.SocketClosedUnexpectedlyError(),
  'node-redis: a closed client': new redis.ClientClosedError(),
  'node-redis: an offline client': new redis.ClientOfflineError(),
  'node-redis: a silent server': new redis.SocketTimeoutError(50),
  'node-redis: a slow command': new redis.TimeoutError(),
  'node-redis: a conflict': new redis.WatchError(),
  'mongodb: no primary': mongo('Server', { code: 10_107 }),
  'mongodb: a shutdown': mongo('Server', { code: 11_600 }),
  'mongodb: a conflict': mongo('Server', { code: 112 }),
  'mongodb: no server': mongo('ServerSelection'),
  'mongodb: a full pool': mongo('WaitQueueTimeout'),
  'mongodb: a closed client': mongo('TopologyClosed'),
  'mongodb: a bulk write that was cut off': mongo('BulkWrite', { errorResponse: mongo('Network') }),
  'mongoose: no connection': error('Operation `a.findOne()` buffering timed out after 50ms', { name: 'MongooseError' }),
  'grpc: no server': grpc(14, 'UNAVAILABLE', 'No connection established'),
  'grpc: a shutdown': grpc(1, 'CANCELLED', 'Call cancelled'),
  'grpc: a deadline': grpc(4, 'DEADLINE_EXCEEDED', 'Deadline exceeded after 0.051s'),
  'grpc: a quota': grpc(8, 'RESOURCE_EXHAUSTED', 'quota used up'),
  'grpc: a closed client': error('Channel has been shut down'),
  'prisma: no server': prisma('P1001'),
  'prisma: a conflict': prisma('P2034'),
  'prisma: a shutdown in a raw query': prisma('P2010', adapted('57P01')),
  'prisma: no server for a raw query': prisma('P2010', { driverAdapterError: unreachable }),
  'prisma: no server for a transaction': unreachable,
  'knex: a dropped connection': error(`select * from "orders" - ${DROPPED}`),
  'knex: a full pool': error('…', { name: 'KnexTimeoutError' }),
  'sequelize: a full pool': error('…', { name: 'SequelizeConnectionAcquireTimeoutError' }),
  'sequelize: a deadlock': error('…', { name: 'SequelizeDatabaseError', original: postgres('40P01', '…') }),
  'typeorm: a dropped connection': error(DROPPED, { name: 'QueryFailedError', driverError: error(DROPPED) }),
  'drizzle: a dropped connection': error('Failed query: select 1', { cause: error(DROPPED) }),
  'axios: 503': axios(503),
  'axios: half an answer': error('stream has been aborted', { code: 'ERR_BAD_RESPONSE' }),
  'DynamoDB: a conflict': aws(dynamo.TransactionConflictException),
  'DynamoDB: a transaction in progress': aws(dynamo.TransactionInProgressException),
  'DynamoDB: a conflict between regions': aws(dynamo.ReplicatedWriteConflictException),
  'DynamoDB: cancelled for a conflict': cancelled('None', 'TransactionConflict'),
  'DynamoDB: cancelled for throttling': cancelled('ThrottlingError', 'None', 'ProvisionedThroughputExceeded'),
  'DynamoDB: cancelled, with the reasons as text': aws(dynamo.TransactionCanceledException, {
    message: 'Transaction cancelled [None, TransactionConflict]',
  }),
  'one of several errors': new AggregateError([error('other'), error('wrapped', { cause: error(DROPPED) })]),
};

const RECORD_FAULTS = {
  'pg: a duplicate': postgres('23505', 'duplicate key value violates unique constraint "t_pkey"'),
  'pg: too few values': postgres('08P01', 'bind message supplies 1 parameters, but prepared statement "" requires 2'),
  'pg: an exception that repeats the record': postgres('P0001', DROPPED),
  'mysql2: a duplicate': mysql('ER_DUP_ENTRY', 1062, '23000'),
  'mysql2: too large a record': mysql('ER_NET_PACKET_TOO_LARGE', 1153, '08S01', { fatal: true }),
  'redis: a wrong type': reply('WRONGTYPE Operation against a key holding the wrong kind of value'),
  'redis: a reply that quotes the record': reply(`ERR unknown command '${READ_ONLY}'`),
  'ioredis: a script that repeats the record': reply('Connection is closed.'),
  'node-redis: a script that repeats the record': new redis.SimpleError('The client is closed'),
  'sequelize: a signal that repeats the record': error(DROPPED, {
    name: 'SequelizeDatabaseError',
    original: mysql('ER_SIGNAL_EXCEPTION', 1644, '45000'),
  }),
  'prisma: a bad argument that quotes the record': error('QueryError(PostgresError { code: "57P01"', {
    name: 'PrismaClientValidationError',
  }),
  'mongodb: a duplicate': mongo('BulkWrite', { code: 11_000, errorResponse: { code: 11_000, message: DROPPED } }),
  "mongodb: a wrong type, with gRPC's number for an outage": mongo('Server', { code: 14 }),
  "grpc: a duplicate, with MongoDB's number for an outage": grpc(6, 'ALREADY_EXISTS', 'it exists'),
  'grpc: a bad argument that quotes the record': grpc(3, 'INVALID_ARGUMENT', '14 UNAVAILABLE: no'),
  'grpc: too large a record': grpc(8, 'RESOURCE_EXHAUSTED', 'Received message larger than max (5000000 vs 4194304)'),
  'prisma: a duplicate': prisma('P2002', adapted('23505')),
  'knex: a bad value': postgres('22P02', `select $1 - ${DROPPED}`),
  'drizzle: a bad value': error(`Failed query: select $1\nparams: x - ${DROPPED}`, { cause: postgres('22P02', '…') }),
  "an API's code that is MySQL's number": error('missing parameter', { code: '1205' }),
  'grpc: too much metadata': grpc(13, 'INTERNAL', 'Received RST_STREAM with code 9'),
  'a status of 401 on the error itself': error('bad signature', { statusCode: 401 }),
  'axios: 422': axios(422),
  'DynamoDB: a failed condition': aws(dynamo.ConditionalCheckFailedException),
  'DynamoDB: too large a collection': aws(dynamo.ItemCollectionSizeLimitExceededException),
  'DynamoDB: cancelled for a condition': cancelled('None', 'ConditionalCheckFailed'),
  'DynamoDB: cancelled for a condition and a conflict': cancelled('TransactionConflict', 'ConditionalCheckFailed'),
  'DynamoDB: cancelled for a bad value': cancelled('ValidationError'),
  'DynamoDB: cancelled for no reason': cancelled('None'),
  "a number that is PostgreSQL's text": error('bad coupon', { code: 40_001 }),
  'a message that ends with the record': error(`unknown status - ${DROPPED}`),
  "a message that starts with Redis's word": error('LOADING dock 5 is unknown'),
  'a RecordError, whatever its cause': new RecordError('too slow', { cause: error(DROPPED) }),
  'an error that is its own cause': circular,
};

const throwing = (thrown) =>
  harness(
    pipeline('test')
      .from({ subscribe: 'in', value: json() })
      .map(() => Promise.reject(thrown))
      .to({ topic: 'out', deadLetterTopic: 'dlq' }),
  );

it.each(Object.entries(OUTAGES))('retries the batch for %s', async (_, thrown) => {
  const run = throwing(thrown);
  await expect(run.send(numbered(0, 1))).rejects.toThrow(/^DEPENDENCY_FAILED in-0 offset 0/);
  expect(run.written).toEqual([]);
});

it.each(Object.entries(RECORD_FAULTS))('dead-letters the record for %s', async (_, thrown) => {
  const run = throwing(thrown);
  await run.send(numbered(0, 1));
  expect(run.values('dlq')).toEqual(['0']);
});
