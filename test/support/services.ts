import { useKafka } from '../../infra/local/kafka.ts';
import { kafkaClassPath, run } from '../../infra/local/kafka-jars.ts';

/** Starts one broker for the whole run. A test that breaks brokers starts its own. */
export default async function setup({ provide }) {
  const optional = (what, start) =>
    start().catch((error) => {
      if (process.env.REQUIRE_SERVICES === '1') throw new Error(`REQUIRE_SERVICES=1, but ${error.message}`);
      console.warn(`Skipping ${what}: ${error.message.split('\n')[0]}.`);
    });

  const kafka = await optional('the tests that need a Kafka broker', useKafka);
  provide('brokers', kafka?.brokers);
  provide('classPath', kafka && (await optional('the tests that run Java themselves', kafkaClassPath)));
  provide(
    'redis',
    await optional('the tests that need redis-server', () => run('redis-server', ['--version']).then(() => true)),
  );
  return () => kafka?.stop();
}
