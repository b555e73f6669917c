import type { Parser } from '../parsers.ts';

/** What sets a pipeline going: Lambda's event source mapping, or one of the pull reader's four forms. */
export const TRIGGERS = ['mapping', 'schedule', 'interval', 'available-now', 'batch'] as const;
export type Trigger = (typeof TRIGGERS)[number];

export interface Option<T = unknown> {
  /** The first name is the one that tidemark prints. */
  readonly names: readonly [string, ...string[]];
  readonly parse: Parser<T>;
  readonly default?: string;
  readonly about: string;
  /** The triggers that can honour it, if not all. */
  readonly triggers?: readonly Trigger[];
  /** Options of one group exclude each other, and a higher layer's choice replaces a lower one's. */
  readonly group?: string;
  /** Its value is never printed, and never baked into a bundle. */
  readonly secret?: true;
}

export type OptionTable = Readonly<Record<string, Option>>;

export type Values<Table extends OptionTable> = {
  readonly [K in keyof Table]:
    | ReturnType<Table[K]['parse']>
    | (Table[K] extends { default: string } ? never : undefined);
};

export const PULL = ['schedule', 'interval', 'available-now', 'batch'] as const;

/** A client key, and any other names that Kafka's clients have for it, under Spark's prefix and under Fire's. */
export const client = (key: string, ...others: string[]): Option['names'] => [
  `kafka.${key}`,
  `kafka.conf.${key}`,
  ...others.flatMap((other) => client(other)),
];
