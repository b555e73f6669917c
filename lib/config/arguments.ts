// Handlers are bundled without a type check, so the builder checks its arguments itself.
import { types } from 'node:util';
import { locate, TidemarkError } from '../model/errors.ts';
import { kindOf, quote } from '../util/text.ts';
import { warnOfCode } from './host.ts';
import type { Parser } from './parsers.ts';

export function argument<T>(name: string, value: unknown, parse: Parser<T>): T {
  try {
    return parse(String(value), (remark) => warnOfCode(`${name} (code): ${remark}`));
  } catch (error) {
    throw locate(error, `${name} (code)`, 'CONFIG_INVALID');
  }
}

export function functionArgument<F>(method: string, fn: unknown): F {
  if (typeof fn === 'function') return fn as F;
  throw new TidemarkError('CONFIG_INVALID', `${method} takes a function, not ${kindOf(fn)}.`);
}

/** A function that is called for its effect. A generator's body would never run. */
export function effectArgument<F>(method: string, fn: unknown): F {
  if (!types.isGeneratorFunction(fn)) return functionArgument(method, fn);
  throw new TidemarkError('CONFIG_INVALID', `${method} takes a plain or async function, not a generator.`);
}

export function codecArgument<C>(name: string, codec: unknown, method: 'decode' | 'encode'): C | undefined {
  const problem = method === 'encode' && (codec as { cannotEncode?: string } | undefined)?.cannotEncode;
  if (problem) throw new TidemarkError('CONFIG_INVALID', `${name}: ${problem}`);
  if (codec === undefined || typeof (codec as Record<string, unknown> | null)?.[method] === 'function') {
    return codec as C | undefined;
  }
  throw new TidemarkError('CONFIG_INVALID', `${name} takes a codec such as json() or string(), not ${kindOf(codec)}.`);
}

export function refuseOthers(method: string, others: object): void {
  const [name] = Object.keys(others);
  if (name !== undefined) throw new TidemarkError('CONFIG_INVALID', `${method} has no option ${quote(name)}.`);
}
