// The other files here are the parts that not every handler needs. Each has one default export, so that the bundler can
// put a stub in its place (see infra/parts.ts).
import { TidemarkError } from '../errors.ts';

/** For the `catch` of an optional peer's import. That `catch` also lets any bundler go on without the package. */
export const notInstalled =
  (name: string) =>
  (cause: unknown): never => {
    throw new TidemarkError('CONFIG_INVALID', `this needs an optional package. Run: npm install ${name}`, { cause });
  };
