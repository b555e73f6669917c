// Names may hold any characters: registries are full of ones that the specification forbids, such as Debezium's.
import { reasonOf } from '../../model/errors.ts';
import { isObject } from '../../util/collections.ts';
import { kindOf, quote } from '../../util/text.ts';
import { parseJson } from '../json-text.ts';
import { logicalTypeOf } from './logical-types.ts';
import { type Branch, branchName, type Field, type NamedType, PRIMITIVES, type Type } from './types.ts';

type Json = Record<string, unknown>;

interface Definition {
  readonly json: Json;
  readonly name: string | undefined;
  type?: NamedType;
}

/** The named types of a schema and of those that it refers to, by full name. */
type Definitions = Map<string, Definition>;

const NAMED = ['record', 'error', 'enum', 'fixed'];

/** Defaults are left unchecked, since a writer's are never used. */
export function parseSchema(text: string, references: readonly string[] = []): Type {
  const schemas = [...references, text].map((schema) => parseJson(schema));
  const definitions: Definitions = new Map();
  // All names come first, since one may be used before it is defined.
  for (const schema of schemas) collect(schema, '', definitions);
  return typeOf(schemas.at(-1), '', definitions);
}

function collect(json: unknown, namespace: string, definitions: Definitions): void {
  if (Array.isArray(json)) for (const branch of json) collect(branch, namespace, definitions);
  if (!isObject(json)) return;
  if (json.type === 'array') collect(json.items, namespace, definitions);
  if (json.type === 'map') collect(json.values, namespace, definitions);
  if (!NAMED.includes(json.type as string)) return;

  const name = nameOf(json, namespace);
  if (name !== undefined) {
    const earlier = definitions.get(name);
    if (!earlier) definitions.set(name, { json, name });
    else if (essenceOf(earlier.json) !== essenceOf(json)) throw new Error(`${quote(name)} is defined in two ways`);
  }
  for (const field of Array.isArray(json.fields) ? json.fields : []) {
    collect(field?.type, name === undefined ? namespace : namespaceOf(name), definitions);
  }
}

const essenceOf = (json: Json) =>
  JSON.stringify({ ...json, name: undefined }, (key, value) =>
    key === 'doc' || key === 'namespace' ? undefined : typeof value === 'bigint' ? String(value) : value,
  );

const qualified = (name: string, namespace: string) =>
  name.includes('.') ? name.replace(/^\./, '') : namespace ? `${namespace}.${name}` : name;

const namespaceOf = (name: string) => name.slice(0, Math.max(name.lastIndexOf('.'), 0));

function nameOf({ type, name, namespace }: Json, enclosing: string): string | undefined {
  if (name === undefined) return undefined;
  if (typeof name !== 'string' || name === '') throw new Error(`the name of a ${type} must be text`);
  const fullName = qualified(name, typeof namespace === 'string' ? namespace : enclosing);
  if (PRIMITIVES.some((primitive) => primitive === fullName)) throw new Error(`a ${type} cannot be named ${name}`);
  return fullName;
}

function typeOf(json: unknown, namespace: string, definitions: Definitions): Type {
  const inner = (child: unknown) => typeOf(child, namespace, definitions);
  if (Array.isArray(json)) return unionOf(json.map(inner));
  const kind = PRIMITIVES.find((primitive) => primitive === (isObject(json) ? json.type : json));
  if (kind) return { kind, logical: isObject(json) ? logicalTypeOf(json) : undefined };

  if (typeof json === 'string') {
    const definition = definitions.get(qualified(json, namespace)) ?? definitions.get(json);
    if (!definition) throw new Error(`there is no type ${quote(json)}`);
    return namedType(definition, namespace, definitions);
  }
  if (!isObject(json)) throw new Error(`a type is a name in quotes, an object or a list, not ${kindOf(json)}`);
  if (json.type === 'array') return { kind: 'array', items: inner(json.items) };
  if (json.type === 'map') return { kind: 'map', values: inner(json.values) };
  if (!NAMED.includes(json.type as string)) {
    const found = typeof json.type === 'string' ? quote(json.type) : kindOf(json.type);
    throw new Error(`the type of an object is a primitive, record, enum, fixed, array or map, not ${found}`);
  }
  const name = nameOf(json, namespace);
  return namedType(name === undefined ? { json, name } : (definitions.get(name) as Definition), namespace, definitions);
}

function unionOf(types: Type[]): Type {
  const branches = types.filter((type): type is Branch => type.kind !== 'union');
  if (branches.length < types.length) throw new Error('a union cannot hold another union');
  refuseRepeats('a union', branches.map(branchName));
  return { kind: 'union', branches };
}

function namedType(definition: Definition, enclosing: string, definitions: Definitions): NamedType {
  if (definition.type) return definition.type;
  const { json, name } = definition;
  const owner = name ?? `a ${json.type}`;
  const namespace = name === undefined ? enclosing : namespaceOf(name);
  const aliases = namesIn(json.aliases ?? [], `the aliases of ${owner}`).map((alias) => qualified(alias, namespace));

  if (json.type === 'enum') {
    const symbols = namesIn(json.symbols, `the symbols of ${owner}`);
    refuseRepeats(owner, symbols);
    definition.type = { kind: 'enum', name, aliases, symbols, default: json.default };
  } else if (json.type === 'fixed') {
    const size = json.size as number;
    if (!Number.isInteger(size) || size < 0) throw new Error(`the size of ${owner} must be a whole number from 0`);
    definition.type = {
      kind: 'fixed',
      name,
      aliases,
      size,
      logical: logicalTypeOf(json),
      annotation: json.logicalType,
    };
  } else {
    if (!Array.isArray(json.fields)) throw new Error(`${owner} has no list of fields`);
    // The record exists before its fields, which may refer to it.
    const fields: Field[] = [];
    definition.type = { kind: 'record', name, aliases, fields };
    for (const field of json.fields) fields.push(fieldOf(field, owner, namespace, definitions));
    refuseRepeats(
      owner,
      fields.map((field) => field.name),
    );
  }
  return definition.type;
}

function fieldOf(json: unknown, owner: string, namespace: string, definitions: Definitions): Field {
  if (!isObject(json) || typeof json.name !== 'string') throw new Error(`a field of ${owner} has no name`);
  try {
    const aliases = namesIn(json.aliases ?? [], 'its aliases');
    return { name: json.name, aliases, type: typeOf(json.type, namespace, definitions), default: json.default };
  } catch (error) {
    throw new Error(`${json.name}: ${reasonOf(error)}`);
  }
}

function namesIn(json: unknown, what: string): string[] {
  if (Array.isArray(json) && json.every((name) => typeof name === 'string')) return json;
  throw new Error(`${what} must be a list of names`);
}

function refuseRepeats(owner: string, names: readonly string[]): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) throw new Error(`${owner} has ${quote(name)} twice`);
    seen.add(name);
  }
}
