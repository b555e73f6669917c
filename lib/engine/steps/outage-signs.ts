// How the usual clients say that their service is down, busy or shut to us, and so would fail any record.
// The text of a server's error may quote the record. So a message counts only beside a code, or whole and without one.

/** What an error is recognised by. A trait that it lacks is empty. */
export interface Traits {
  /** Its `name`, or its class's if that says only `Error`. */
  readonly name: string;
  readonly message: string;
  /** A `code` that is text. */
  readonly code: string;
  /** A `code` that is a number. Each client numbers in its own way, so it means nothing alone. */
  readonly number: string;
  /** The database's own code, also where Prisma has wrapped it: PostgreSQL's SQLSTATE, or MySQL's number. */
  readonly sqlCode: string;
  readonly severity: string;
  /** What Prisma's driver adapter made of the driver's error. */
  readonly adapterKind: string;
  readonly httpStatus: string;
  readonly awsStatus: string;
  /** Why DynamoDB cancelled a transaction, with commas between. */
  readonly reasons: string;
}

/** An error shows a sign if each of these traits matches. */
export type Sign = { readonly [Trait in keyof Traits]?: RegExp };

/** One of the patterns, whole. Spaces and line breaks separate them. */
const any = (patterns: string) => new RegExp(`^(${patterns.trim().split(/\s+/).join('|')})$`);

/** Knex puts the statement before its driver's message. */
const STATEMENT = /((select|insert|update|delete|merge|with|call|begin|commit|rollback|set)\b.* - )?/.source;

/** An error that has no code, and one of these messages. */
const uncoded = (...messages: string[]): Sign => ({
  code: /^$/,
  number: /^$/,
  sqlCode: /^$/,
  message: new RegExp(`^\\s*${STATEMENT}(${messages.join('|')})\\.?$`, 'is'),
});

/** A client's own words. A reply of Redis, or an ORM's copy of a server's message, may be the record's. */
const saying = (...messages: string[]): Sign => ({
  ...uncoded(...messages),
  name: /^(?!(Reply|Simple|Blob|SequelizeDatabase|QueryFailed|DriverAdapter)Error$)/,
});

export const OUTAGE_SIGNS: Readonly<Record<string, readonly Sign[]>> = {
  network: [
    { code: any('ECONN\\w+ ETIMEDOUT EPIPE ENOTFOUND EAI_AGAIN E(HOST|NET)(UNREACH|DOWN) EMFILE EADDRNOTAVAIL') },
    { code: any('ERR_SOCKET_CONNECTION_TIMEOUT ERR_HTTP2_(GOAWAY|INVALID)_SESSION CERT_HAS_EXPIRED') },
    // How Node's resolver fails, as for the SRV record of a MongoDB cluster.
    { code: any('ESERVFAIL EREFUSED ETIMEOUT') },
    // An `AbortController` with a timer is the usual way to give `fetch` a time limit.
    { name: any('TimeoutError AbortError') },
    // A server that stops takes its Unix socket with it.
    { code: any('ENOENT'), message: /^connect ENOENT / },
  ],

  // What Node refuses in a worker thread.
  threads: [{ code: any('ERR_WORKER_UNSUPPORTED_OPERATION ERR_DLOPEN_FAILED') }],

  // A 500 is left out, since one bad request can cause it.
  http: [
    { httpStatus: any('401 408 429 502 503 504') },
    { code: any('UND_ERR_(SOCKET|CLOSED|DESTROYED|\\w*TIMEOUT) ERR_NETWORK ERR_CANCELED') },
    { code: any('ERR_BAD_RESPONSE'), message: /^stream has been aborted$/ },
  ],

  kafka: [{ name: /^KafkaJS/ }],

  aws: [
    { name: any('CredentialsProviderError') },
    { awsStatus: any('401 403 408 429 5\\d\\d') },
    { awsStatus: /./, name: /Throttl|Throughput|TooMany|RequestLimit|SlowDown|^(Bandwidth)?LimitExceeded/ },
    { awsStatus: /./, name: /AccessDenied|Unrecognized|Token|Signature|ResourceNotFound/ },
    { awsStatus: /./, name: /^(RequestTimeout|PriorRequestNotComplete|DatabaseResuming|ConditionalRequestConflict)/ },
    { name: any('(TransactionConflict|TransactionInProgress|ReplicatedWriteConflict)Exception') },
    // With any other reason, such as a failed condition, a retry would be cancelled too.
    {
      name: any('TransactionCanceledException'),
      reasons:
        /^(?!(None,?)*$)((None|TransactionConflict|ThrottlingError|ProvisionedThroughputExceeded|RequestLimitExceeded),?)+$/,
    },
  ],

  postgres: [
    // The server has ended the session, or refused it.
    { severity: any('FATAL PANIC'), code: any('[\\dA-Z]{5}') },
    // The connection, the login, resources, a shutdown, the disk. 08P01 is left out: it is also a wrong count of values.
    { sqlCode: any('0800[013467] 28000 28P01 53[0-4]00 57P0[1-5] 580[03]0') },
    // Read-only, a conflict, a deadlock, a lock that is held, a timeout.
    { sqlCode: any('25006 4000[13] 40P01 55P03 57014') },
    { code: any('CONNECTION_(CLOSED|ENDED|DESTROYED) CONNECT_TIMEOUT') },
    saying(
      'Connection terminated( unexpectedly| due to connection timeout)?',
      'Client (has encountered a connection error|was closed) and is not queryable',
      'Client has already been connected. You cannot reuse a client',
      'Cannot use a pool after calling end on the pool',
      'timeout (expired|exceeded when trying to connect)',
      'Query read timeout',
    ),
  ],

  // Its SQLSTATE 08S01 and its flag `fatal` are no signs: a record that is too large gets both.
  mysql: [
    {
      code: any(`
        PROTOCOL_(CONNECTION_LOST|SEQUENCE_TIMEOUT|ENQUEUE_AFTER_\\w+) POOL_(CLOSED|CONNLIMIT|ENQUEUELIMIT|NONEONLINE)
        ER_(SERVER_SHUTDOWN|CONNECTION_KILLED|CLIENT_INTERACTION_TIMEOUT|NET_(READ|WRITE)_INTERRUPTED)
        ER_(CON_COUNT_ERROR|TOO_MANY_USER_CONNECTIONS|USER_LIMIT_REACHED|OUT_OF_RESOURCES|DISK_FULL|RECORD_FILE_FULL)
        ER_((DB)?ACCESS_DENIED_ERROR|BAD_DB_ERROR|HOST_IS_BLOCKED|HOST_NOT_PRIVILEGED) PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED
        ER_(OPTION_PREVENTS_STATEMENT|READ_ONLY_MODE|CANT_EXECUTE_IN_READ_ONLY_TRANSACTION)
        ER_(LOCK_(DEADLOCK|WAIT_TIMEOUT|NOWAIT)|QUERY_(INTERRUPTED|TIMEOUT)|STATEMENT_TIMEOUT)
        ER_((GET_)?CONNECTION_TIMEOUT|CMD_CONNECTION_CLOSED|SOCKET(_UNEXPECTED_CLOSE|_TIMEOUT)?|POOL_ALREADY_CLOSED)`),
    },
    // By number, since Prisma keeps no name, and mysql2 has none for MariaDB's own errors.
    { sqlCode: any('1040 1053 1205 1213 1290 1317 1792 1836 1927 1969 3024 3572') },
    { number: any('4031'), message: /^The client was disconnected by the server/ },
    saying(
      "Can't (add new command when connection is|write) in closed state",
      'Pool is closed',
      'No connections available',
      'Queue limit reached',
    ),
  ],

  redis: [
    { name: any('MaxRetriesPerRequestError ClusterAllFailedError') },
    // The server.
    uncoded(
      '(LOADING \\w+ is loading|BUSY \\w+ is busy|MASTERDOWN Link with|MISCONF (Redis|Valkey|Errors)) .*',
      "(READONLY You can't write|OOM command not allowed|NOREPLICAS Not enough|UNBLOCKED force unblock) .*",
      '(CLUSTERDOWN (The cluster is down|Hash slot not served)|TRYAGAIN Multiple keys|ERR max number of clients).*',
      '(NOAUTH (Authentication required|HELLO must)|WRONGPASS invalid username).*',
    ),
    // ioredis.
    saying(
      'Connection is closed',
      'Command (timed out.*|aborted due to connection close)',
      "(Stream isn't writeable|Cluster isn't ready) and enableOfflineQueue options is false",
      '(None of startup nodes is available|Too many Cluster redirections|All sentinels are unreachable).*',
      'Socket timeout( timeout)?\\. Expecting data.*',
    ),
    // node-redis.
    saying(
      'The client is (closed|offline)',
      'Socket closed unexpectedly',
      'Connection timeout',
      'Timeout waiting for a client after \\d+ms',
      'Disconnects client',
      'All the root nodes are unavailable',
      'One \\(or more\\) of the watched keys has been changed',
    ),
  ],

  mongodb: [
    {
      name: any(
        'Mongo(ose)?(Network|ServerSelection|\\w*Timeout|\\w+Closed|PoolCleared|NotConnected|StalePrimary)Error',
      ),
    },
    // The network, the login, a shutdown.
    { name: /^Mongo/, number: any('6 7 89 9001 18 91 11600') },
    // An election.
    { name: /^Mongo/, number: any('133 134 189 10107 11602 13435 13436') },
    // A timeout, a conflict, a transaction that the server gave up.
    { name: /^Mongo/, number: any('24 50 64 262 112 251') },
    { name: any('MongooseError'), message: /^Operation `[^`]+` buffering timed out after \d+ms$/ },
  ],

  grpc: [
    { number: /./, message: /^(1 CANCELLED|4 DEADLINE_EXCEEDED|10 ABORTED|14 UNAVAILABLE|16 UNAUTHENTICATED): / },
    // The same status refuses a message that is too large.
    { number: /./, message: /^8 RESOURCE_EXHAUSTED: (?!.*(larger than|exceeds maximum size|too large))/ },
    // Other codes of HTTP/2 may be the record's, such as metadata that is too large.
    { number: /./, message: /^13 INTERNAL: Received RST_STREAM with code [0278]\b/ },
    saying('Channel has been shut down'),
  ],

  prisma: [
    { name: any('PrismaClientInitializationError') },
    { name: /^PrismaClient/, code: any('P100[01238] P101[017] P2024 P2028 P2034 P2037') },
    // A raw query has one code for every failure, so its driver adapter's word counts.
    { adapterKind: any('Database(NotReachable|DoesNotExist|AccessDenied) AuthenticationFailed TlsConnectionError') },
    { adapterKind: any('ConnectionClosed SocketTimeout TooManyConnections TransactionWriteConflict') },
  ],

  'knex, sequelize and typeorm': [
    { name: any('KnexTimeoutError Sequelize(\\w*Connection\\w*|Host\\w+|AccessDenied|Timeout)Error') },
    saying(
      'Unable to acquire a connection',
      'ConnectionManager.getConnection was called after the connection manager was closed!',
      'Driver not Connected',
    ),
  ],
};
