import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { setHost } from '../../lib/config/host.ts';
import { NOWHERE } from '../../lib/engine/ports.ts';
import { definitionOf, type LambdaHandler } from '../../lib/lambda/handler.ts';
import type { Host } from '../../lib/lambda/host.ts';
import type { Definition } from '../../lib/model/definition.ts';
import { codeOf, reasonOf, TidemarkError } from '../../lib/model/errors.ts';
import { bundle } from './bundle.ts';
import { adviceOn, NO_DECORATOR_METADATA, wantsDecoratorMetadata } from './load-failure.ts';

export interface LoadedHandler {
  readonly file: string;
  /** The file that was loaded. */
  readonly bundle: string;
  readonly handler: LambdaHandler;
  readonly definition: Definition;
  /** What is set on it before the handler's first call takes effect. */
  readonly host: Host;
  /** The files that it is made of. */
  readonly inputs: readonly string[];
  /** About the code, as opposed to its options. */
  readonly warnings: readonly string[];
}

/**
 * Bundles a handler and loads the bundle into this process. Load one at a time.
 * Merely loading it must not write to Kafka, so its own producers send to `producerSink` until the host says otherwise.
 */
export async function loadHandler(
  file: string,
  producerSink = NOWHERE,
  load = (url: string) => import(url),
): Promise<LoadedHandler> {
  // The tool that loads it brings the store and the pull reader.
  const bundled = await bundle(file, scratchDirectory(), { modules: ['state'] });
  const warnings: string[] = [];
  const host: Host = { definitions: [], warnings, producerSink };
  setHost(host);
  const { handler } = await load(pathToFileURL(bundled.file).href).catch((error) => {
    const reason = reasonOf(error).replaceAll(`${dirname(bundled.file)}/`, '');
    throw new TidemarkError(
      codeOf(error) ?? 'USAGE',
      `${file} failed to load: ${reason}\n${codeOf(error) ? '' : adviceOn(reason, bundled)}`.trim(),
      { cause: error },
    );
  });
  const definition = definitionOf(handler) ?? (host.definitions.length === 1 ? host.definitions[0] : undefined);
  if (typeof handler !== 'function' || !definition)
    throw new TidemarkError('USAGE', `${file} must have: export const handler = pipeline(…).from(…).to(…).handler();`);

  const { root, configFile, files } = bundled.project;
  const inputs = [
    ...bundled.inputs,
    ...(configFile ? [configFile] : []),
    ...files.flatMap((path) => filesAt(resolve(root, path))),
  ];
  warnings.push(...warningsAbout(inputs));
  if (wantsDecoratorMetadata(bundled.project, inputs)) warnings.push(NO_DECORATOR_METADATA);
  return { file, bundle: bundled.file, handler, definition, host, inputs, warnings };
}

const filesAt = (path: string) =>
  statSync(path).isDirectory()
    ? readdirSync(path, { recursive: true, encoding: 'utf8' }).map((name) => join(path, name))
    : [path];

let scratch: string | undefined;

/** It lasts as long as the process, since a handler may read its files and packages at any time. */
function scratchDirectory(): string {
  if (scratch === undefined) {
    const made = mkdtempSync(join(tmpdir(), 'tidemark-'));
    process.once('exit', () => rmSync(made, { recursive: true, force: true }));
    scratch = made;
  }
  return mkdtempSync(join(scratch, 'handler-'));
}

/** A value that the normalizer has decoded may itself be valid base64, so no event shows for sure that it ran. */
function warningsAbout(inputs: readonly string[]): string[] {
  if (!inputs.some((path) => /@middy.event-normalizer[\\/]/.test(path))) return [];
  return [
    "the handler imports Middy's event normalizer. In front of a pipeline it decodes each value, which tidemark then decodes again into garbage. Remove it.",
  ];
}
