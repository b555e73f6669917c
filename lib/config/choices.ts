import type { Entry } from '../model/entry.ts';
import { reasonOf, TidemarkError } from '../model/errors.ts';
import { CODE, type Layer, mayBeShared } from './entry.ts';
import { addresses, isAlias } from './kafka-parsers.ts';
import { foldAlias, meaningIn, type Scope, type Target } from './keys.ts';
import { CLIENT_OPTIONS, type Option, type OptionTable, type Values } from './options/index.ts';
import type { Parser } from './parsers.ts';

export interface Choice extends Target {
  readonly entry: Entry;
  readonly layer: Layer;
  readonly value: unknown;
  /** What the value would be without this entry. */
  readonly replaced?: unknown;
}

export const about = ({ key, origin }: Entry, remark: string): string => `${key} (${origin}): ${remark}`;

export const invalid = (entry: Entry, problem: string): TidemarkError =>
  new TidemarkError('CONFIG_INVALID', about(entry, problem));

const SHOWN_UNKNOWN = 20;

/** The entry that wins for each option, after all layers. */
export class Choices {
  readonly warnings: string[] = [];
  #chosen: Choice[] = [];
  #unknown = 0;
  readonly #aliases = new Map<string, Pick<Choice, 'entry' | 'layer' | 'value'>>();

  constructor(layers: readonly Layer[]) {
    for (const layer of layers) for (const entry of layer) this.#add(entry, layer);
    this.#chosen = this.#chosen.map((choice) => this.#withoutAlias(choice));
    if (this.#unknown > SHOWN_UNKNOWN)
      this.warnings.push(`${this.#unknown - SHOWN_UNKNOWN} more keys are not options of tidemark either.`);
  }

  get all(): readonly Choice[] {
    return this.#chosen;
  }

  get sourceNumbers(): number[] {
    const numbers = this.#chosen.flatMap(({ scope }) => (typeof scope === 'number' ? [scope] : []));
    return [...new Set([1, ...numbers])].sort((a, b) => a - b);
  }

  find(scope: Scope, option: Option): Choice | undefined {
    return this.#chosen.find((choice) => choice.scope === scope && choice.option === option);
  }

  /** The choice in the first of the scopes that sets the option, or another of its group. */
  first(scopes: readonly Scope[], option: Option): Choice | undefined {
    const scope = scopes.find((candidate) => this.#rivals({ scope: candidate, option }).length > 0);
    return scope === undefined ? undefined : this.find(scope, option);
  }

  values<Table extends OptionTable>(table: Table, ...scopes: Scope[]): Values<Table> {
    const resolve = (option: Option) => {
      const choice = this.first(scopes, option);
      return choice ? choice.value : defaultOf(option);
    };
    return Object.fromEntries(Object.entries(table).map(([name, option]) => [name, resolve(option)])) as Values<Table>;
  }

  #add(entry: Entry, layer: Layer): void {
    const meaning = meaningIn(layer, entry);
    // A stray line of a PEM is not to be repeated in a message.
    if (meaning.kind === 'unknown' && /^$|^[\w+/]{41,}$|^-----/.test(entry.key)) {
      throw new TidemarkError(
        'CONFIG_INVALID',
        `${entry.origin}: expected key=value. To continue a line, end it with \\.`,
      );
    }
    if (entry.caveat) this.#warn(entry, entry.caveat);
    if (meaning.kind === 'option') this.#choose(meaning, entry, layer);
    else if (meaning.kind === 'alias') this.#alias(meaning.name, entry, layer);
    else if (meaning.kind === 'refused') throw invalid(entry, `this key is refused: ${meaning.advice}`);
    else if (meaning.kind === 'without effect') this.#warn(entry, meaning.why);
    else if (meaning.ours || !mayBeShared(entry)) {
      throw invalid(entry, `there is no such option. Did you mean ${meaning.nearest()}?`);
    } else if (++this.#unknown <= SHOWN_UNKNOWN)
      this.#warn(entry, 'this is not an option of tidemark, and has no effect.');
  }

  #alias(name: string, entry: Entry, layer: Layer): void {
    const rival = this.#aliases.get(name);
    if (rival?.layer === layer && rival.entry.value !== entry.value) {
      this.#warn(entry, `this replaces ${rival.entry.key} (${rival.entry.origin}).`);
    }
    this.#aliases.set(name, { entry, layer, value: parse(addresses, entry) });
  }

  #choose({ scope, option }: Target, entry: Entry, layer: Layer): void {
    if (entry.origin === CODE && scope === 'sink' && !entry.key.startsWith('sink.')) {
      throw invalid(entry, 'this is an option of the sink. A source names its topics with subscribe.');
    }
    // An empty value takes back what a lower layer set.
    if (entry.value === '') {
      if (option === CLIENT_OPTIONS.hostCheck)
        this.#warn(entry, 'host names are still checked. To stop that, set it to none.');
      this.#chosen = this.#chosen.filter((choice) => choice !== this.find(scope, option));
      return;
    }
    const replaced = this.#rivals({ scope, option });
    for (const rival of replaced.filter((choice) => choice.layer === layer)) {
      const other = `${rival.entry.key} (${rival.entry.origin})`;
      if (rival.option !== option) throw invalid(entry, `set either this or ${other}, not both.`);
      if (rival.entry.value !== entry.value) this.#warn(entry, `this replaces ${other}.`);
    }
    const before = this.find(scope, option)?.value ?? defaultOf(option);
    const value = parse(option.parse, entry, (remark) => this.#warn(entry, remark));
    const kept = this.#chosen.filter((choice) => !replaced.includes(choice));
    this.#chosen = [...kept, { scope, option, entry, layer, value, replaced: before }];
  }

  #rivals({ scope, option }: Target): Choice[] {
    const isRival = (other: Option) => other === option || (option.group !== undefined && other.group === option.group);
    return this.#chosen.filter((choice) => choice.scope === scope && isRival(choice.option));
  }

  #withoutAlias(choice: Choice): Choice {
    const { option, entry } = choice;
    if (option !== CLIENT_OPTIONS.brokers || !isAlias(entry.value)) return choice;
    const value = this.#aliases.get(foldAlias(entry.value))?.value;
    if (value) return { ...choice, value };
    throw invalid(entry, `expected host:port, or an alias, but fire.kafka.cluster.map.${entry.value} is not set.`);
  }

  #warn(entry: Entry, remark: string): void {
    this.warnings.push(about(entry, remark));
  }
}

const defaultOf = (option: Option) => (option.default === undefined ? undefined : option.parse(option.default));

function parse<T>(parser: Parser<T>, entry: Entry, warn?: (remark: string) => void): T {
  try {
    return parser(entry.value, warn);
  } catch (error) {
    throw invalid(entry, reasonOf(error));
  }
}
