import { run } from '../../cli/local/kafka-jars.ts';

/** Tests run the command line from dist/, and osls loads the plugin from there. */
export default async function setup() {
  await run(process.execPath, ['scripts/build.js']);
}
