import { pipeline } from 'tidemark';

/** Copies records byte for byte, tombstones too. `kafka.topics` chooses other topics to copy. */
export const handler = pipeline('mirror')
  .from({ subscribe: 'healthchecks', startingOffsets: 'earliest' })
  .map(({ key, value, headers, timestamp }) => ({ key, value, headers, timestamp }))
  .to({ topic: 'mirror' })
  .handler();
