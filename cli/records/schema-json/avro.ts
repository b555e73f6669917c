// Between JSON and the values of an Avro codec. What `avroToJson` gives, `avroFromJson` takes back.

import { isUtf8 } from 'node:buffer';
import type { Branch, FixedType, RecordType, Type, UnionType } from '../../../lib/codecs/avro/types.ts';
import { branchName, describe, isWrapped, logicalOf } from '../../../lib/codecs/avro/types.ts';
import { BRANCH } from '../../../lib/codecs/avro/writer.ts';
import { quote } from '../../../lib/util/text.ts';
import { isDuration, isUuid, leafFromJson } from './avro-leaves.ts';
import { attempt, below, floatAsJson, hasFields, isNumeric, Misfit } from './scalars.ts';

const mapValues = (object: object, change: (value: unknown) => unknown) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

export function avroFromJson(type: Type, json: unknown, path = ''): unknown {
  switch (type.kind) {
    case 'union': {
      const { branch, value } = chooseBranch(type, json, path);
      return isWrapped(type) ? { [branchName(branch)]: value } : { [BRANCH]: type.branches.indexOf(branch), value };
    }
    case 'array':
      if (!Array.isArray(json)) throw new Misfit(path, 'is not an array');
      return json.map((item, index) => avroFromJson(type.items, item, below(path, index)));
    case 'map':
      if (!hasFields(json)) throw new Misfit(path, 'is not a map: write an object');
      return mapValues(json, (item) => avroFromJson(type.values, item, below(path, '*')));
    case 'record':
      return recordFromJson(type, json, path);
    default:
      return leafFromJson(type, json, path);
  }
}

function recordFromJson(type: RecordType, json: unknown, path: string): unknown {
  if (!hasFields(json)) throw new Misfit(path, `is not ${describe(type)}: write an object`);
  const stray = Object.keys(json).find((given) => !type.fields.some(({ name }) => name === given));
  if (stray !== undefined) throw new Misfit(path, `has a field ${quote(stray)}, which the schema lacks`);
  return Object.fromEntries(
    type.fields.flatMap(({ name, type: inner, default: fallback }) => {
      if (Object.hasOwn(json, name)) return [[name, avroFromJson(inner, json[name], below(path, name))]];
      if (fallback === undefined) throw new Misfit(below(path, name), 'is missing, and has no default');
      return [];
    }),
  );
}

interface Choice {
  readonly branch: Branch;
  readonly value: unknown;
}

/** The branch that `{ "name": value }` names, or else the one that takes the JSON most literally. */
function chooseBranch(union: UnionType, json: unknown, path: string): Choice {
  const misfits: Misfit[] = [];
  const fitting = (branches: readonly Branch[], given: unknown) =>
    branches.flatMap((branch) => {
      const value = attempt(() => avroFromJson(branch, given, path));
      if (!(value instanceof Misfit)) return [{ branch, value }];
      if (branch.kind !== 'null') misfits.push(value);
      return [];
    });

  const [entry, another] = hasFields(json) ? Object.entries(json) : [];
  const [named] = entry && !another ? fitting(branchesNamed(union, entry[0]), entry[1]) : [];
  if (named) {
    // Where the name adds nothing, a map that has such a key is the likelier meaning.
    const [map] = isWrapped(union)
      ? []
      : fitting(
          union.branches.filter(({ kind }) => kind === 'map'),
          json,
        );
    const bare = map && attempt(() => chooseBranch(union, entry?.[1], path));
    return map && bare && !(bare instanceof Misfit) && bare.branch === named.branch && named.branch !== map.branch
      ? map
      : named;
  }
  const inOrder = union.branches.toSorted((a, b) => distance(a, json) - distance(b, json));
  const [first, second] = fitting(inOrder, json);
  if (first && second && [first, second].every(({ branch }) => holdsFields(branch)))
    throw new Misfit(path, `fits several branches: name one, as in {${quote(branchName(first.branch))}: …}`);
  if (first) return first;
  const [deepest, other] = misfits.toSorted((a, b) => b.path.length - a.path.length);
  if (deepest && (!other || deepest.path !== path)) throw deepest;
  throw new Misfit(path, `is not exactly ${describe(union)}`);
}

const holdsFields = ({ kind }: Branch) => kind === 'record' || kind === 'map';

function branchesNamed({ branches }: UnionType, name: string): Branch[] {
  const exact = branches.filter((branch) => branchName(branch) === name);
  const found = exact.length > 0 ? exact : branches.filter((branch) => branchName(branch).endsWith(`.${name}`));
  return found.length === 1 ? found : [];
}

/** Among the branches that take the JSON as it is, the order is the codec's own. */
function distance(branch: Branch, json: unknown): number {
  const [{ kind }, logical] = [branch, logicalOf(branch)?.name];
  if (typeof json === 'string') {
    if (kind === 'string' || kind === 'enum' || logical === 'decimal' || logical === 'date') return 0;
    return logical || (kind !== 'bytes' && kind !== 'fixed') ? 1 : 2;
  }
  if (!isNumeric(json)) return holdsFields(branch) ? 0 : 1;
  if (logical === 'decimal' || logical === 'date' || logical?.startsWith('timestamp')) return 3;
  if (typeof json === 'bigint') return kind === 'long' ? 0 : 1;
  return kind === 'long' ? 1 : kind === 'float' && Math.fround(Number(json)) !== json ? 2 : 0;
}

export function avroToJson(type: Type, value: unknown): unknown {
  if (type.kind === 'union') return unionToJson(type, value);
  if (type.kind === 'array') return (value as unknown[]).map((item) => avroToJson(type.items, item));
  if (type.kind === 'map') return mapValues(value as object, (item) => avroToJson(type.values, item));
  if (type.kind === 'record') {
    const record = value as Record<string, unknown>;
    return Object.fromEntries(type.fields.map(({ name, type: inner }) => [name, avroToJson(inner, record[name])]));
  }
  if (value instanceof Date) return value.toJSON();
  if (typeof value === 'number') return floatAsJson(value);
  if (!Buffer.isBuffer(value)) return value;
  const spelt = type.kind === 'fixed' ? fixedToJson(type, value) : undefined;
  return spelt ?? (isUtf8(value) ? String(value) : { base64: value.toString('base64') });
}

function fixedToJson(type: FixedType, bytes: Buffer): unknown {
  if (isUuid(type)) return bytes.toString('hex').replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  if (!isDuration(type)) return undefined;
  return { months: bytes.readUInt32LE(0), days: bytes.readUInt32LE(4), milliseconds: bytes.readUInt32LE(8) };
}

/** The value itself, unless that would be taken for another branch. */
function unionToJson(union: UnionType, value: unknown): unknown {
  if (value === null) return null;
  if (isWrapped(union)) {
    const [[name, inner]] = Object.entries(value as object) as [[string, unknown]];
    return { [name]: avroToJson(branchesNamed(union, name)[0] as Branch, inner) };
  }
  const branch = union.branches.find((one) => reads(one, value));
  // A decimal keeps its writer's scale, which this schema may have no room for.
  if (!branch) return value;
  const json = avroToJson(branch, value);
  // A long that is small is printed as any number is.
  const printed = typeof json === 'bigint' && Number.isSafeInteger(Number(json)) ? Number(json) : json;
  const chosen = attempt(() => chooseBranch(union, printed, ''));
  return chosen instanceof Misfit || chosen.branch === branch ? json : { [branchName(branch)]: json };
}

/** Whether reading the branch can give this value. */
function reads(branch: Branch, value: unknown): boolean {
  const logical = logicalOf(branch);
  if (logical && !/^(time|local)-/.test(logical.name)) return logical.write(value) !== undefined;
  if (typeof value === 'bigint') return branch.kind === 'long';
  if (typeof value === 'number') return branch.kind === 'int' ? Object.is(value, value | 0) : isFloat(branch);
  if (typeof value === 'string')
    return branch.kind === 'enum' ? branch.symbols.includes(value) : branch.kind === 'string';
  if (typeof value === 'boolean') return branch.kind === 'boolean';
  if (Buffer.isBuffer(value)) return branch.kind === 'bytes' || branch.kind === 'fixed';
  return Array.isArray(value) ? branch.kind === 'array' : !(value instanceof Date) && holdsFields(branch);
}

const isFloat = ({ kind }: Branch) => kind === 'float' || kind === 'double';
