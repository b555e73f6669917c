import { type ParseArgsConfig, parseArgs } from 'node:util';
import type { Parser } from '../lib/config/parsers.ts';
import { locate, TidemarkError } from '../lib/model/errors.ts';
import { log } from './terminal.ts';

export interface Command {
  readonly help: string;
  /** It may give the exit status, which is otherwise 0. `program` is the command line's own entry. */
  run(args: string[], program: URL): Promise<void> | Promise<number>;
}

export const usageError = (problem: string) => new TidemarkError('USAGE', problem);

export function parseFlags<const Options extends ParseArgsConfig['options']>(
  args: string[],
  options: Options,
): ReturnType<typeof parseArgs<{ options: Options; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw usageError(`${(error as Error).message.split('. To specify')[0]?.replace(/\.$/, '')}. See --help.`);
  }
}

export function flag<T>(name: string, text: string, parse: Parser<T>): T;
export function flag<T>(name: string, text: string | undefined, parse: Parser<T>): T | undefined;
export function flag<T>(name: string, text: string | undefined, parse: Parser<T>): T | undefined {
  try {
    return text === undefined ? undefined : parse(text, (remark) => log(`warning: --${name}: ${remark}`));
  } catch (error) {
    throw locate(error, `--${name}`, 'USAGE');
  }
}

export function onlyHandler(positionals: readonly string[]): string {
  const [file] = positionals;
  if (file === undefined || positionals.length > 1) throw usageError('name one handler file. See --help.');
  return file;
}
