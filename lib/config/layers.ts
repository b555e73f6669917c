import { currentHost } from '../host.ts';
import { entriesFromEnvironment, type Layer } from './entry.ts';

/** The layers that rank above the code, lowest first. */
export function layersAbove(host = currentHost()): readonly Layer[] {
  return host?.layers ?? [entriesFromEnvironment(process.env)];
}
