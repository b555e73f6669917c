import type { LoadedHandler } from '../../infra/load-handler.ts';
import { Choices } from '../config/choices.ts';
import { type Entry, entriesFromEnvironment, FLAG, type Layer } from '../config/entry.ts';
import { keyOf } from '../config/keys.ts';
import { CLIENT_OPTIONS } from '../config/options.ts';
import { resolveSettings, type Settings } from '../config/settings.ts';
import type { Definition } from '../pipeline/definition.ts';
import { quote } from '../util/text.ts';
import { usageError } from './command.ts';

/** The flags of every command that loads a handler. */
export const CONFIG_FLAGS = {
  conf: { type: 'string', multiple: true },
  stage: { type: 'string' },
  brokers: { type: 'string' },
} as const;

export interface ConfigFlags {
  conf?: string[] | undefined;
  stage?: string | undefined;
  brokers?: string | undefined;
  /** Puts every source and the sink on these brokers, whatever is configured. */
  everyCluster?: string | undefined;
}

/** Works out a handler's settings, and hands the same layers to its bundle. `defaults` rank just above the code. */
export function configure({ definition, host }: LoadedHandler, flags: ConfigFlags, defaults: Entry[] = []): Settings {
  const shorthands = (['stage', 'brokers'] as const).flatMap((key) => {
    const value = flags[key];
    return value === undefined ? [] : [{ key, value, origin: `--${key}` }];
  });
  host.layers = [defaults, entriesFromEnvironment(process.env), (flags.conf ?? []).map(parseConf), shorthands];
  if (flags.everyCluster !== undefined)
    host.layers = [...host.layers, onOneCluster(definition, host.layers, flags.everyCluster)];
  return resolveSettings([definition.entries, ...host.layers]);
}

function onOneCluster(definition: Definition, layers: readonly Layer[], brokers: string): Layer {
  const choices = new Choices([definition.entries, ...layers]);
  const option = CLIENT_OPTIONS.brokers;
  const scopes = [...choices.sourceNumbers, ...(choices.find('sink', option) ? (['sink'] as const) : [])];
  return scopes.map((scope) => ({ key: keyOf({ scope, option }), value: brokers, origin: '--brokers' }));
}

function parseConf(text: string): Entry {
  const equals = text.indexOf('=');
  if (equals < 1) throw usageError(`--conf takes key=value, not ${quote(text)}.`);
  return { key: text.slice(0, equals).trim(), value: text.slice(equals + 1).trim(), origin: FLAG };
}
