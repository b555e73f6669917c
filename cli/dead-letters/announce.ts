import { destinationOf, withEarlierFlags } from '../../lib/config/destination.ts';
import type { Runtime } from '../../lib/engine/runtime.ts';
import { isNews } from '../../lib/engine/warn-once.ts';
import { backfillOf, type RestoredLetter, stateChangedBy } from '../../lib/pull/replay.ts';
import { quote } from '../../lib/util/text.ts';
import { log } from '../terminal.ts';

/** Says what a redrive will change, before the first dead letter that changes it. */
export function announcer(runtime: Runtime): (letters: readonly RestoredLetter[]) => void {
  return (letters) => {
    for (const { origin } of letters) {
      const [backfill, state] = [backfillOf(origin), stateChangedBy(runtime, origin)];
      if (backfill === undefined && state === undefined) continue;
      const { topic, outputVersion } = destinationOf(withEarlierFlags(runtime.settings, origin.conf));
      const effects = [
        ...(state ? [`change ${state}`] : []),
        ...(backfill === undefined
          ? []
          : [`go to ${topic === undefined ? 'the sink' : quote(topic)} with outputVersion ${outputVersion}`]),
      ];
      const whose = backfill === undefined ? '' : ` of the backfill ${quote(backfill)}`;
      const line = `${runtime.definition.name}: dead letters${whose} ${runtime.dryRun ? 'would' : 'will'} ${effects.join(', and ')}.`;
      if (isNews(runtime, line)) log(line);
    }
  };
}
