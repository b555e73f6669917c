import { reasonOf, TidemarkError } from '../errors.ts';
import type { Entry, Layer } from './entry.ts';
import { nearestKey, type Scope, type Target, targetOf } from './keys.ts';
import type { Option, OptionTable, Values } from './options.ts';

export interface Choice extends Target {
  readonly entry: Entry;
  readonly value: unknown;
}

export const invalid = ({ key, origin }: Entry, problem: string): TidemarkError =>
  new TidemarkError('CONFIG_INVALID', `${key} (${origin}): ${problem}`);

/** The entry that wins for each option, after all layers. */
export class Choices {
  #chosen: Choice[] = [];

  constructor(layers: readonly Layer[]) {
    for (const entry of layers.flat()) this.#add(entry);
  }

  get sourceNumbers(): number[] {
    const numbers = this.#chosen.flatMap(({ scope }) => (typeof scope === 'number' ? [scope] : []));
    return [...new Set([1, ...numbers])].sort((a, b) => a - b);
  }

  find(scope: Scope, option: Option): Choice | undefined {
    return this.#chosen.find((choice) => choice.scope === scope && choice.option === option);
  }

  /** Each option's value in the first of the scopes that sets it, or else its default. */
  values<Table extends OptionTable>(table: Table, ...scopes: Scope[]): Values<Table> {
    const resolve = (option: Option) => {
      const choice = scopes.map((scope) => this.find(scope, option)).find(Boolean);
      if (choice) return choice.value;
      return option.default === undefined ? undefined : option.parse(option.default);
    };
    return Object.fromEntries(Object.entries(table).map(([name, option]) => [name, resolve(option)])) as Values<Table>;
  }

  #add(entry: Entry): void {
    const target = targetOf(entry.key);
    if (!target) throw invalid(entry, `there is no such option. Did you mean ${nearestKey(entry.key)}?`);
    const replaced = this.find(target.scope, target.option);
    this.#chosen = [
      ...this.#chosen.filter((choice) => choice !== replaced),
      { ...target, entry, value: parse(target, entry) },
    ];
  }
}

function parse({ option }: Target, entry: Entry): unknown {
  try {
    return option.parse(entry.value);
  } catch (error) {
    throw invalid(entry, reasonOf(error));
  }
}
