// Keys of Kafka's own clients that are not options here, written without `kafka.` or `kafka.conf.`.

const USE_CODECS = 'give from() and to() a key or value codec instead.';

export const REFUSED: Readonly<Record<string, string>> = {
  'auto.offset.reset': 'use startingOffsets (earliest for smallest, latest for largest), and failOnDataLoss.',
  'key.serializer': USE_CODECS,
  'value.serializer': USE_CODECS,
  'key.deserializer': USE_CODECS,
  'value.deserializer': USE_CODECS,
  'serializer.class': USE_CODECS,
  'key.serializer.class': USE_CODECS,
  'interceptor.classes': 'use a map or peek step instead.',
  'partitioner.class': "set each output's partition instead.",
  'zookeeper.connect': 'use kafka.bootstrap.servers.',
  'group.id': 'use kafka.group.id.',
  'enable.auto.commit': 'use kafka.enable.auto.commit, which copies only handled offsets.',
  'transactional.id': 'writes are at-least-once, and readers drop the copies by tidemark.id.',
};

/** Accepted with a warning, so that a file which other clients share still loads. */
export const WITHOUT_EFFECT = `
  allow.auto.create.topics auto.include.jmx.reporter batch.size buffer.memory check.crcs client.dns.lookup
  compression.gzip.level compression.lz4.level compression.zstd.level config.providers default.api.timeout.ms
  delivery.timeout.ms enable.metrics.push exclude.internal.topics group.instance.id group.protocol group.remote.assignor
  heartbeat.interval.ms linger.ms max.block.ms max.in.flight.requests.per.connection max.poll.records metadata.max.idle.ms
  metadata.recovery.rebootstrap.trigger.ms metadata.recovery.strategy metric.reporters metrics.num.samples
  metrics.recording.level metrics.sample.window.ms partition.assignment.strategy partitioner.adaptive.partitioning.enable
  partitioner.availability.timeout.ms partitioner.ignore.keys receive.buffer.bytes reconnect.backoff.max.ms
  reconnect.backoff.ms retry.backoff.max.ms sasl.client.callback.handler.class sasl.kerberos.service.name
  sasl.login.callback.handler.class sasl.login.class security.providers send.buffer.bytes
  socket.connection.setup.timeout.max.ms ssl.cipher.suites ssl.enabled.protocols ssl.keymanager.algorithm
  ssl.keystore.password ssl.protocol ssl.provider ssl.secure.random.implementation ssl.trustmanager.algorithm
  ssl.truststore.password transaction.timeout.ms

  api.version.fallback.ms api.version.request api.version.request.timeout.ms batch.num.messages broker.address.family
  broker.address.ttl broker.version.fallback compression.level coordinator.query.interval.ms delivery.report.only.error
  dr_cb dr_msg_cb enable.auto.offset.store enable.gapless.guarantee enable.partition.eof event_cb fetch.error.backoff.ms
  fetch.queue.backoff.ms log.connection.close log_level max.in.flight message.timeout.ms queue.buffering.max.kbytes
  queue.buffering.max.messages queue.buffering.max.ms queued.max.messages.kbytes queued.min.messages
  receive.message.max.bytes socket.keepalive.enable socket.max.fails socket.nagle.disable socket.receive.buffer.bytes
  socket.send.buffer.bytes socket.timeout.ms ssl.ca.certificate.stores ssl.curves.list ssl.sigalgs.list
  statistics.interval.ms sticky.partitioning.linger.ms topic.metadata.refresh.fast.interval.ms
  topic.metadata.refresh.interval.ms topic.metadata.refresh.sparse`
  .trim()
  .split(/\s+/);

/** Keys of librdkafka that are accepted with a warning, where "no effect" would not say enough. */
export const LIBRDKAFKA_ONLY: Readonly<Record<string, string>> = {
  debug: "this switch of librdkafka's log has no effect.",
  partitioner: "this has no effect: keys are hashed as Java's client does, which librdkafka calls murmur2_random.",
  'enable.ssl.certificate.verification':
    'this has no effect: certificates are always verified. Give a private CA in kafka.ssl.ca.location.',
  'ssl.crl.location': 'this has no effect: revoked certificates are not looked for.',
  'sasl.oauthbearer.config':
    "this has no effect: a token comes from an OAuth client's credentials, or from AWS_MSK_IAM.",
};

const NO_POOL = 'connections are kept while the process lives.';

/** Options of Spark's Kafka connector that are accepted with a warning, and why they are not needed. */
export const SPARK_ONLY: Readonly<Record<string, string>> = {
  minPartitions: 'a partition is never split, which keeps its order. See partitionConcurrency.',
  maxRecordsPerPartition: 'a partition is never split, which keeps its order. See maxOffsetsPerTrigger.',
  includeHeaders: 'records always have their headers.',
  groupIdPrefix: 'the reader joins no group. See kafka.group.id.',
  checkpointLocation: 'offsets are kept in table, redis or --state.',
  'kafka.consumer.cache.timeout': NO_POOL,
  'kafka.consumer.cache.evictorThreadRunInterval': NO_POOL,
  'kafka.consumer.cache.jmx.enable': NO_POOL,
  'kafka.consumer.fetchedData.cache.timeout': NO_POOL,
  'kafka.consumer.fetchedData.cache.evictorThreadRunInterval': NO_POOL,
  'kafka.producer.cache.timeout': NO_POOL,
  'kafka.producer.cache.evictorThreadRunInterval': NO_POOL,
  'sql.streaming.kafka.useDeprecatedOffsetFetching': 'the reader joins no group.',
};
