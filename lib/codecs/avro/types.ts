// A parsed schema. A reference to a named type is that very object, so a recursive schema has cycles.
import type { LogicalType } from './logical-types.ts';

export const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;
export type Primitive = (typeof PRIMITIVES)[number];

export type Type = Branch | UnionType;
/** What can stand in a union. */
export type Branch = PrimitiveType | ArrayType | MapType | NamedType;
export type NamedType = RecordType | EnumType | FixedType;

export interface PrimitiveType {
  readonly kind: Primitive;
  readonly logical?: LogicalType | undefined;
}

export interface ArrayType {
  readonly kind: 'array';
  readonly items: Type;
}

export interface MapType {
  readonly kind: 'map';
  readonly values: Type;
}

export interface UnionType {
  readonly kind: 'union';
  readonly branches: readonly Branch[];
}

/** Names and aliases include their namespace. */
interface Named {
  readonly name: string | undefined;
  readonly aliases: readonly string[];
}

export interface RecordType extends Named {
  readonly kind: 'record';
  readonly fields: Field[];
}

export interface Field {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: Type;
  /** As JSON. Undefined if there is none. */
  readonly default: unknown;
}

export interface EnumType extends Named {
  readonly kind: 'enum';
  readonly symbols: readonly string[];
  readonly default: unknown;
}

export interface FixedType extends Named {
  readonly kind: 'fixed';
  readonly size: number;
  readonly logical: LogicalType | undefined;
  /** Its `logicalType`, also one whose values stay bytes. */
  readonly annotation: unknown;
}

export const isNamed = (type: Type): type is NamedType => 'aliases' in type;

export const logicalOf = (type: Type): LogicalType | undefined => ('logical' in type ? type.logical : undefined);

/** What tells a union's branches apart. */
export const branchName = (type: Branch): string => (isNamed(type) ? type.name : undefined) ?? type.kind;

export const describe = (type: Type): string =>
  type.kind === 'union' ? type.branches.map(describe).join(' or ') : (logicalOf(type)?.name ?? branchName(type));

const LOOKS_LIKE: Partial<Record<Branch['kind'], Branch['kind']>> = {
  int: 'double',
  float: 'double',
  enum: 'string',
  fixed: 'bytes',
  record: 'map',
};

/** Whether two branches have the same JavaScript type, so that a value is `{ BranchName: value }`. */
export function isWrapped({ branches }: UnionType): boolean {
  const looks = branches.filter((branch) => !logicalOf(branch)).map(({ kind }) => LOOKS_LIKE[kind] ?? kind);
  return new Set(looks).size < looks.length;
}
