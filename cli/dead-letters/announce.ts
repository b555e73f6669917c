import type { Runtime } from '../../lib/engine/runtime.ts';
import { backfillOf, type RestoredLetter, stateChangedBy } from '../../lib/pull/replay.ts';
import { quote } from '../../lib/util/text.ts';
import { log } from '../terminal.ts';

/** Says what a redrive will change, before the first dead letter that changes it. */
export function announcer(runtime: Runtime): (letters: readonly RestoredLetter[]) => void {
  const said = new Set<string>();
  return (letters) => {
    for (const { origin } of letters) {
      const [backfill, state] = [backfillOf(origin), stateChangedBy(runtime, origin)];
      if (backfill === undefined && state === undefined) continue;
      const whose = backfill === undefined ? '' : ` of the backfill ${quote(backfill)}`;
      const effect = state ? `change ${state}` : "are written with this command's sink and outputVersion";
      const line = `${runtime.definition.name}: dead letters${whose} ${effect}${runtime.dryRun ? ', except in a dry run' : ''}.`;
      if (!said.has(line)) log(line);
      said.add(line);
    }
  };
}
