import { pipeline } from 'tidemark';

/** Both links of the chain. Each has its own stage, and so its own offsets, keys and ids. */
export const handler = pipeline('relay')
  .from({ subscribe: 'replaced-by-the-environment' })
  .map(({ key, value }) => ({ key, value }))
  .to()
  .handler();
