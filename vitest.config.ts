import { defineConfig } from 'vitest/config';
import { entryPointOf } from './infra/bundle/package-root.ts';
import { LongestFirst } from './test/support/order.ts';

const resolveId = (id: string) => (/^tidemark($|\/)/.test(id) ? entryPointOf(id) : null);

export default defineConfig({
  plugins: [{ name: 'tidemark from source', enforce: 'pre', resolveId }],
  test: {
    testTimeout: 90_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    isolate: false,
    execArgv: ['--max-semi-space-size=64'],
    setupFiles: ['test/support/fresh-file.ts'],
    sequence: { sequencer: LongestFirst },
    globalSetup: ['test/support/scratch.ts'],
    // Bundles are loaded as they are.
    server: { deps: { external: [/index\.mjs$/] } },
    env: {
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
      // esbuild runs hundreds of times, briefly, and need not collect its garbage as often.
      GOGC: '400',
      KAFKAJS_NO_PARTITIONER_WARNING: '1',
    },
    projects: [
      {
        extends: true,
        test: {
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: ['test/package/**'],
          globalSetup: ['test/support/build.ts', 'test/support/services.ts'],
        },
      },
      {
        // Without the services, the tests that need a broker, Redis or Java are skipped.
        extends: true,
        test: {
          name: 'quick',
          globalSetup: ['test/support/build.ts'],
          include: ['test/*.test.ts', 'test/{lib,handlers,released}/**/*.test.ts'],
          exclude: ['test/lib/pull/**', 'test/lib/engine/{dedupe/packed-ids,state/reference,state/storage}.test.ts'],
        },
      },
      {
        extends: true,
        test: {
          name: 'package',
          include: ['test/package/*.test.ts'],
          globalSetup: ['test/package/install.ts'],
          testTimeout: 300_000,
          hookTimeout: 300_000,
        },
      },
    ],
  },
});
