// A schema is compiled into one function, which checks a value as it writes it.
import { isObject } from '../../util/collections.ts';
import { checkWritable, refuseHiddenContent } from '../../util/utf8.ts';
import { fitsFloat } from '../plain.ts';
import { BinaryWriter } from './binary-writer.ts';
import { defaultBytes } from './defaults.ts';
import { Fault } from './fault.ts';
import {
  branchName,
  describe,
  type EnumType,
  isWrapped,
  logicalOf,
  type Primitive,
  type RecordType,
  type Type,
  type UnionType,
} from './types.ts';

/** False for a value of another type, so that a union can try its next branch. A fault deeper inside is thrown. */
type TryWrite = (out: BinaryWriter, value: unknown) => boolean;
type Write = (out: BinaryWriter, value: unknown) => void;
type Seen = Map<RecordType, TryWrite>;

/** Throws if a default is not of its type. */
export function compileWriter(type: Type): (value: unknown) => Buffer {
  const write = writerOf(type, new Map());
  return (value) => {
    try {
      const out = new BinaryWriter();
      write(out, value);
      return out.finish();
    } catch (thrown) {
      throw Fault.toError(thrown);
    }
  };
}

function writerOf(type: Type, seen: Seen): Write {
  const tryWrite = tryWriterOf(type, seen);
  return (out, value) => {
    if (!tryWrite(out, value)) throw new Fault('unwritable', `is not ${describe(type)}`);
  };
}

function tryWriterOf(type: Type, seen: Seen): TryWrite {
  const tryWrite = baseWriterOf(type, seen);
  const convert = logicalOf(type)?.write;
  return convert ? (out, value) => tryWrite(out, convert(value)) : tryWrite;
}

const when =
  <T>(fits: (value: unknown) => boolean, write: (out: BinaryWriter, value: T) => void): TryWrite =>
  (out, value) => {
    if (!fits(value)) return false;
    write(out, value as T);
    return true;
  };

const isBoolean = (value: unknown) => typeof value === 'boolean';
const isNumber = (value: unknown) => typeof value === 'number';
const isString = (value: unknown) => typeof value === 'string';
const isInt = (value: unknown) => typeof value === 'number' && value === (value | 0);
const isLong = (value: unknown) =>
  typeof value === 'bigint' ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value);
/** A `Date` has no properties, and would pass for an empty map. */
const hasProperties = (value: unknown) => isObject(value) && !(value instanceof Date || value instanceof Uint8Array);

function writeString(out: BinaryWriter, text: string): void {
  checkWritable(text);
  out.string(text);
}

const WRITE_PRIMITIVE: Record<Primitive, TryWrite> = {
  null: (_, value) => value === null,
  boolean: when<boolean>(isBoolean, (out, value) => out.boolean(value)),
  int: when<number>(isInt, (out, value) => out.integer(value)),
  long: when<number | bigint>(isLong, (out, value) => out.integer(value)),
  float: when<number>(fitsFloat, (out, value) => out.float(value)),
  double: when<number>(isNumber, (out, value) => out.double(value)),
  bytes: when<Buffer>(Buffer.isBuffer, (out, value) => out.bytes(value)),
  string: when(isString, writeString),
};

function baseWriterOf(type: Type, seen: Seen): TryWrite {
  switch (type.kind) {
    case 'record':
      return seen.get(type) ?? recordWriter(type, seen);
    case 'union':
      return isWrapped(type) ? wrappedUnionWriter(type, seen) : unionWriter(type, seen);
    case 'array':
      return arrayWriter(writerOf(type.items, seen));
    case 'map':
      return mapWriter(writerOf(type.values, seen));
    case 'enum':
      return enumWriter(type);
    case 'fixed':
      return when<Buffer>(
        (value) => Buffer.isBuffer(value) && value.length === type.size,
        (out, value) => out.fixed(value),
      );
    default:
      return WRITE_PRIMITIVE[type.kind];
  }
}

function writeWithin(name: string | number, write: Write, out: BinaryWriter, value: unknown): void {
  try {
    write(out, value);
  } catch (thrown) {
    throw Fault.within(String(name), thrown);
  }
}

function enumWriter(type: EnumType): TryWrite {
  const indexes = new Map<unknown, number>(type.symbols.map((symbol, index) => [symbol, index]));
  if (type.default !== undefined && !indexes.has(type.default)) {
    throw new Error(`the default of ${describe(type)} is not one of its symbols`);
  }
  return when(
    (value) => indexes.has(value),
    (out, value) => out.integer(indexes.get(value) as number),
  );
}

const arrayWriter = (writeItem: Write) =>
  when<unknown[]>(Array.isArray, (out, items) => {
    if (items.length > 0) out.integer(items.length);
    for (let index = 0; index < items.length; index++) writeWithin(index, writeItem, out, items[index]);
    out.integer(0);
  });

const mapWriter = (writeValue: Write) =>
  when<Record<string, unknown>>(hasProperties, (out, map) => {
    refuseHiddenContent(map);
    const keys = Object.keys(map);
    if (keys.length > 0) out.integer(keys.length);
    for (const key of keys) {
      writeString(out, key);
      // A map's keys are part of the payload, which no error holds.
      writeWithin('*', writeValue, out, map[key]);
    }
    out.integer(0);
  });

function recordWriter(type: RecordType, seen: Seen): TryWrite {
  const names = new Set(type.fields.map(({ name }) => name));
  const tryWrite = when<Record<string, unknown>>(hasProperties, (out, record) => {
    refuseHiddenContent(record);
    for (const name of Object.keys(record)) {
      if (!names.has(name)) throw new Fault('unwritable', `has a field ${name}, which the schema lacks`);
    }
    for (const { name, write, fallback, isBuiltIn } of fields) {
      const value = isBuiltIn && !Object.hasOwn(record, name) ? undefined : record[name];
      if (value === undefined && fallback) out.fixed(fallback);
      else writeWithin(name, write, out, value);
    }
  });
  // The writer exists before its fields, which may refer to it.
  seen.set(type, tryWrite);
  const fields = type.fields.map((field) => ({
    name: field.name,
    write: writerOf(field.type, seen),
    fallback: defaultBytes(field),
    isBuiltIn: field.name in Object.prototype,
  }));
  return tryWrite;
}

function wrappedUnionWriter({ branches }: UnionType, seen: Seen): TryWrite {
  const byName = new Map(branches.map((type, index) => [branchName(type), { index, write: writerOf(type, seen) }]));
  return (out, value) => {
    const [entry, another] = Object.entries(value === null ? { null: null } : isObject(value) ? value : {});
    const branch = entry && !another && byName.get(entry[0]);
    if (!branch) return false;
    out.integer(branch.index);
    writeWithin(entry[0], branch.write, out, entry[1]);
    return true;
  };
}

/** `{ [BRANCH]: index, value }` chooses a union's branch, where the value cannot: a decimal is a string too. */
export const BRANCH = Symbol.for('tidemark.avroBranch');

/** The first branch that takes the value. A number goes where it is read back as the same number, if it can. */
function unionWriter({ branches }: UnionType, seen: Seen): TryWrite {
  const inOrder = branches.map((type, index) => ({ index, kind: type.kind, tryWrite: tryWriterOf(type, seen) }));
  const puttingLast = (...kinds: Type['kind'][]) =>
    inOrder.toSorted((a, b) => kinds.indexOf(a.kind) - kinds.indexOf(b.kind));
  const [forFloats, forOtherNumbers] = [puttingLast('long'), puttingLast('long', 'float')];
  return (out, value) => {
    if (typeof value === 'object' && value !== null && BRANCH in value) {
      const { [BRANCH]: index, value: inner } = value as { [BRANCH]: number; value: unknown };
      out.integer(index);
      return inOrder[index]?.tryWrite(out, inner) ?? false;
    }
    const start = out.at;
    const candidates = typeof value !== 'number' ? inOrder : Math.fround(value) === value ? forFloats : forOtherNumbers;
    for (const { index, tryWrite } of candidates) {
      out.integer(index);
      if (tryWrite(out, value)) return true;
      out.at = start;
    }
    return false;
  };
}
