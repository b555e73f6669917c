// Who reads a run's outputs, and under which ids. A backfill is often given another destination than the live run.
import { FLAG } from './entry.ts';
import type { Scope } from './keys.ts';
import type { Option } from './options/option.ts';
import { PIPELINE_OPTIONS, SINK_OPTIONS } from './options/pipeline.ts';
import type { Settings } from './settings.ts';

export interface Destination {
  readonly topic?: string | undefined;
  readonly outputVersion: Settings['outputVersion'];
}

export const destinationOf = ({ sink, outputVersion }: Settings): Destination => ({ topic: sink.topic, outputVersion });

export const isSameDestination = (one: Destination, other: Destination): boolean =>
  one.topic === other.topic && one.outputVersion === other.outputVersion;

/** What it would be without the command's `--conf`. A topic that only a flag gives is taken for the usual one. */
export function withoutFlags({ choices }: Settings): Destination {
  const unflagged = (scope: Scope, option: Option) => {
    const choice = choices.find(scope, option);
    return choice?.entry.origin === FLAG ? (choice.replaced ?? choice.value) : choices.values({ option }, scope).option;
  };
  return {
    topic: unflagged('sink', SINK_OPTIONS.topic),
    outputVersion: unflagged('pipeline', PIPELINE_OPTIONS.outputVersion),
  } as Destination;
}

/** What the command's `--conf` has changed, if anything. */
export function changedByFlags(settings: Settings): Partial<Destination> | undefined {
  const [given, usual] = [destinationOf(settings), withoutFlags(settings)];
  if (isSameDestination(given, usual)) return undefined;
  return {
    ...(given.topic !== usual.topic && { topic: given.topic }),
    ...(given.outputVersion !== usual.outputVersion && { outputVersion: given.outputVersion }),
  };
}

/** With what an earlier command's flags changed, except where this command has a flag of its own. */
export function withEarlierFlags(settings: Settings, earlier: Partial<Destination> | undefined): Settings {
  if (!earlier) return settings;
  const isFlag = (scope: Scope, option: Option) => settings.choices.find(scope, option)?.entry.origin === FLAG;
  const topic = isFlag('sink', SINK_OPTIONS.topic) ? undefined : earlier.topic;
  const outputVersion = isFlag('pipeline', PIPELINE_OPTIONS.outputVersion) ? undefined : earlier.outputVersion;
  return {
    ...settings,
    outputVersion: outputVersion ?? settings.outputVersion,
    sink: { ...settings.sink, topic: topic ?? settings.sink.topic },
  };
}
