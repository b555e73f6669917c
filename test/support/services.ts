import { useKafka } from '../../infra/local/kafka.ts';
import { kafkaClassPath } from '../../infra/local/kafka-jars.ts';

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
  return () => kafka?.stop();
}
