import { about, invalid } from '../../lib/config/choices.ts';
import { CODE, type Layer, mayBeShared } from '../../lib/config/entry.ts';
import { isBareRegistryLogin, meaningIn } from '../../lib/config/keys.ts';
import { CLIENT_OPTIONS, type Option } from '../../lib/config/options/index.ts';
import type { Settings } from '../../lib/config/settings.ts';
import type { Entry } from '../../lib/model/entry.ts';

const FILES: readonly Option[] = [CLIENT_OPTIONS.caFile, CLIENT_OPTIONS.keyFile, CLIENT_OPTIONS.chainFile];

const isSharedLogin = (entry: Entry) => isBareRegistryLogin(entry) && mayBeShared(entry);

/**
 * The layers as a deployed bundle holds them. Keys that are not tidemark's stay out, since they may be another program's
 * secrets. A secret of tidemark's own is an error, wherever it is set: the bundle holds the code too.
 */
export function bakeable(layers: readonly Layer[], { choices }: Settings): Layer[] {
  for (const { option, value, entry } of choices.all) {
    if (isSharedLogin(entry)) {
      const remark =
        'a secret is never put into a bundle, so the function will not have this. If it uses the registry, set schema.registry.secret.';
      choices.warnings.push(about(entry, remark));
    } else if (option.secret && value !== null) {
      throw invalid(
        entry,
        'a secret is never put into a bundle. Keep it in Secrets Manager, and name it in the matching .secret option.',
      );
    }
    if (FILES.includes(option) && value !== undefined) {
      throw invalid(
        entry,
        'the function will not have this file. Keep it in Secrets Manager, and name it in the matching .secret option.',
      );
    }
  }
  const isNeeded = (entry: Layer[number], layer: Layer) => {
    const meaning = meaningIn(layer, entry);
    if (meaning.kind !== 'option') return meaning.kind === 'alias';
    if (isSharedLogin(entry)) return false;
    return !meaning.option.secret || entry.value === '' || choices.all.some((choice) => choice.entry === entry);
  };
  return layers.map((layer) =>
    layer.filter((entry) => entry.origin !== CODE && isNeeded(entry, layer)).map(({ caveat, ...entry }) => entry),
  );
}
