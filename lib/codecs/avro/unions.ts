// avsc takes the first branch of a union that could do, which may round a long or drop a record's fields.
import type { Type } from 'avsc';

interface Resolver {
  _read: unknown;
}

interface Branch extends Type {
  readonly family?: string;
  readonly underlyingType?: Type;
  readonly _branchConstructor: (() => void) | null;
}

interface Union extends Type {
  readonly types: readonly Branch[];
  _update(resolver: Resolver, writer: Type, options: object): void;
  _getIndex(value: unknown): number | undefined;
}

/** The type, with some of avsc's methods replaced. Its types are frozen. */
export const refined = (type: Type, methods: object): Type =>
  Object.create(type, Object.getOwnPropertyDescriptors(methods));

export function exactUnion(plain: Type): Type {
  const union = plain as Union;
  const branches = union.types;
  for (const { _branchConstructor: wrapper } of branches) if (wrapper) wrapper.prototype = Object.prototype;

  return refined(union, {
    _update(resolver: Resolver, writer: Branch, options: object) {
      union._update.call({ types: candidatesFor(writer, branches) }, resolver, writer, options);
      // Only the records that hold this branch are at fault.
      resolver._read ??= () => {
        throw new Error(`it holds a ${writer.branchName}, which the schema's union cannot read`);
      };
    },

    _getIndex(value: unknown) {
      const isScalar = typeof value !== 'object' || value instanceof Date || Buffer.isBuffer(value);
      if (!isScalar) return union._getIndex(value);
      const fitting = branches.filter((branch) => branch.isValid(value));
      const isBest = ({ branchName }: Branch) =>
        typeof value !== 'number' || (branchName === 'float' ? Math.fround(value) === value : branchName !== 'long');
      const best = fitting.find(isBest) ?? fitting.find(({ branchName }) => branchName === 'long') ?? fitting[0];
      return best && branches.indexOf(best);
    },
  });
}

/** As in Java, a named type matches only by its full name or an alias, and a promotion comes last. */
function candidatesFor(writer: Branch, branches: readonly Branch[]): readonly Branch[] {
  const { branchName = '', name } = writer.underlyingType ?? writer;
  const same = branches.filter((branch) => branch.branchName === branchName);
  if (same.length > 0) return same;
  return name ? branches.filter((branch) => (branch.underlyingType ?? branch).aliases?.includes(name)) : branches;
}
