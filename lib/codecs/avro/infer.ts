/** A schema that is written out in the code, so that its values' type can be inferred. */
export type AvroSchema =
  | keyof Primitives<false>
  | { readonly type: 'record'; readonly name: string; readonly fields: readonly { name: string; type: unknown }[] };

interface Primitives<Writing> {
  null: null;
  boolean: boolean;
  int: number;
  long: Writing extends true ? bigint | number : bigint;
  float: number;
  double: number;
  bytes: Buffer;
  string: string;
}

type Field = { name: string; type: unknown };
type MayBeLeftOut<Writing> = Writing extends true ? { default: unknown } : never;

/** The values of a schema. A reference to a named type, and a union of more than null and one other, are unknown. */
export type AvroValue<S, Writing = false> = S extends keyof Primitives<Writing>
  ? Primitives<Writing>[S]
  : S extends readonly ['null', infer Other] | readonly [infer Other, 'null']
    ? AvroValue<Exclude<Other, 'null'>, Writing> | null
    : S extends { logicalType: 'timestamp-millis' | 'timestamp-micros' | 'timestamp-nanos' }
      ? Date
      : S extends { logicalType: 'date' | 'decimal' }
        ? string
        : S extends { fields: readonly (infer Fields extends Field)[] }
          ? Flat<
              { [F in Exclude<Fields, MayBeLeftOut<Writing>> as F['name']]: AvroValue<F['type'], Writing> } & {
                [F in Extract<Fields, MayBeLeftOut<Writing>> as F['name']]?: AvroValue<F['type'], Writing>;
              }
            >
          : S extends { symbols: readonly (infer Symbols)[] }
            ? Symbols
            : S extends { items: infer Item }
              ? AvroValue<Item, Writing>[]
              : S extends { values: infer Value }
                ? Record<string, AvroValue<Value, Writing>>
                : S extends { type: infer Name }
                  ? AvroValue<Name extends 'fixed' ? 'bytes' : Name, Writing>
                  : unknown;

type Flat<T> = { [K in keyof T]: T[K] };
