// Test files share their worker's modules. What a tool sets for its whole process must not reach the next file.
import { afterAll, vi } from 'vitest';
import { setHost } from '../../lib/config/host.ts';
import { setStandIn } from '../../lib/model/stand-in.ts';

afterAll(() => {
  setHost(undefined);
  setStandIn(undefined);
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});
