// avsc trusts its input: it allocates any count that it reads, and lets bad UTF-8 and an overflowing int through.
import { isUtf8 } from 'node:buffer';
import type { Type, types } from 'avsc';

const MAX_DEPTH = 500;
/** Items such as nulls take no bytes, so the size of a record does not bound them. */
const MAX_ITEMS_BEYOND_SIZE = 100_000;
const FIXED_SIZES: Record<string, number> = { null: 0, float: 4, double: 8 };

/** Throws unless the bytes are exactly one value of the type. */
export function vet(root: Type, bytes: Buffer): void {
  const path: string[] = [];
  let at = 0;
  let itemsLeft = bytes.length + MAX_ITEMS_BEYOND_SIZE;

  const fail = (problem: string): never => {
    throw new Error(`not valid Avro: ${path.slice(0, 10).join('.') || 'the value'} ${problem}`);
  };
  const take = (length: number): Buffer => {
    if (length < 0 || length > bytes.length - at) fail('runs past the end');
    at += length;
    return bytes.subarray(at - length, at);
  };
  /** Exact up to 2^53, which is enough for a length. */
  const varint = (bits: 32 | 64): number => {
    let zigzag = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = bytes[at++] ?? fail('runs past the end');
      if (shift + 7 > bits && byte >= 2 ** (bits - shift)) fail(`does not fit in ${bits} bits`);
      zigzag += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2;
    }
  };
  const string = (): Buffer => {
    const text = take(varint(64));
    return isUtf8(text) ? text : fail('is not valid UTF-8');
  };
  const choice = <T>(choices: readonly T[]): T => choices[varint(32)] ?? fail('has an index that the schema lacks');
  const blocks = (item: () => void) => {
    for (let count = varint(64); count !== 0; count = varint(64)) {
      const size = count < 0 ? varint(64) : undefined;
      const start = at;
      itemsLeft -= Math.abs(count);
      if (itemsLeft < 0) fail('claims more items than its size allows');
      for (let left = Math.abs(count); left > 0; left--) item();
      if (size !== undefined && size !== at - start) fail('has a block of the wrong size');
    }
  };

  const visit = (type: Type): unknown => {
    const [kind = ''] = type.typeName.split(':');
    switch (kind) {
      case 'logical':
        return visit((type as types.LogicalType).underlyingType);
      case 'union':
        return visit(choice((type as types.UnwrappedUnionType).types));
      case 'enum':
        return choice((type as types.EnumType).symbols);
      case 'boolean':
        return (take(1)[0] as number) > 1 && fail('is not a boolean');
      case 'int':
        return varint(32);
      case 'long':
      case 'abstract':
        return varint(64);
      case 'string':
        return string();
      case 'bytes':
        return take(varint(64));
      case 'array':
        return blocks(() => visit((type as types.ArrayType).itemsType));
      case 'map':
        return blocks(() => {
          if (string().toString() === '__proto__') fail('has the key __proto__, which avsc would drop');
          visit((type as types.MapType).valuesType as Type);
        });
      case 'record':
      case 'error':
        if (path.length >= MAX_DEPTH) fail(`is nested more than ${MAX_DEPTH} levels deep`);
        for (const field of (type as types.RecordType).fields) {
          path.push(field.name);
          visit(field.type);
          path.pop();
        }
        return;
      default:
        return take(FIXED_SIZES[kind] ?? (type as types.FixedType).size);
    }
  };

  visit(root);
  if (at < bytes.length) fail('is followed by more bytes');
}
