// Checks on whole templates: the one that is about to be deployed, and the step from the one that is running.
import type { Resources } from './osls.ts';
import { refuse } from './plan.ts';
import { functionsIn, mappingsIn, ofType } from './template-view.ts';

/** This sees what `resources` and other plugins have added too. */
export function checkTemplate(resources: Resources): void {
  const mappings = mappingsIn(resources);
  for (const { id, target, group, takesPartial, properties } of mappings.filter((one) => one.target?.note)) {
    if (/"ConsumptionMode":"Queue"/i.test(JSON.stringify(properties))) {
      throw refuse(`${id}: ConsumptionMode Queue is refused, since the ledger needs each partition in order.`);
    }
    if (target?.answersPartially && !(takesPartial && properties.ProvisionedPollerConfig)) {
      throw refuse(`${id}: it would take its function's partial responses for successes, and lose their records.`);
    }
    if (group && mappings.some((other) => other.id !== id && other.group === group)) {
      throw refuse(
        `two mappings cannot share the group ${group}. With kafka.StartFromGroupOffsets, give each topic a source and a group of its own.`,
      );
    }
  }
}

export function checkChange(deployed: Resources, next: Resources): void {
  checkOrderOfUpdates(deployed, next);
  checkClusters(deployed, next);
  checkTables(deployed, next);
  checkStarts(deployed, next);
}

/** CloudFormation updates a function before its mappings, and creates a mapping before it deletes the old one. */
function checkOrderOfUpdates(deployed: Resources, next: Resources): void {
  const [functions, mappings] = [functionsIn(next), mappingsIn(next)];
  for (const old of mappingsIn(deployed)) {
    const { note, answersPartially } = functions.find(({ id }) => id === old.target?.id) ?? {};
    if (answersPartially && !old.takesPartial) {
      throw refuse(
        `${note?.Pipeline} would give partial responses before its mapping takes them, and lose records. Deploy once with "partialResponses: prepare".`,
      );
    }
    if (old.group && mappings.some(({ id, group, target }) => target?.note && id !== old.id && group === old.group)) {
      throw refuse(
        `the new mapping of ${old.topic} cannot have the group ${old.group} while the old one does. Deploy once without the old one: the group keeps its offsets.`,
      );
    }
  }
}

const sourcesIn = (resources: Resources) =>
  functionsIn(resources).flatMap(({ note }) =>
    note
      ? note.Sources.map((source) => ({ ...note, ...source, ledger: [note.Store, note.Pipeline, source.Name].join() }))
      : [],
  );

function checkClusters(deployed: Resources, next: Resources): void {
  for (const { ledger, Pipeline, Name, Cluster, Brokers } of sourcesIn(next)) {
    const old = sourcesIn(deployed).find((source) => source.ledger === ledger);
    if (!old || (old.Cluster && Cluster ? old.Cluster === Cluster : old.Brokers.some((one) => Brokers.includes(one))))
      continue;
    throw refuse(
      `the source ${Name} of ${Pipeline} moves to another cluster, where its stored offsets would drop unread records. ` +
        'Give it a new source.name. If only the addresses changed, keep one of the old ones for this deploy.',
    );
  }
}

function checkTables(deployed: Resources, next: Resources): void {
  for (const [id, { DeletionPolicy, Properties }] of ofType(deployed, 'DynamoDB::Table')) {
    const name = String(Properties.TableName);
    if (id in next || DeletionPolicy === 'Retain') continue;
    if (sourcesIn(next).some(({ Store }) => Store === name)) {
      throw refuse(
        `this would delete the table ${name}, which is still in use. Deploy once with tables.protect, which keeps it.`,
      );
    }
  }
}

/** Whoever takes over a topic from a consumer that goes must not begin at its end. */
function checkStarts(deployed: Resources, next: Resources): void {
  const consumersIn = (resources: Resources) => [
    ...mappingsIn(resources).map(({ id, topic, startsLate, target }) => ({
      offsets: id,
      topic,
      startsLate,
      pipeline: target?.note?.Pipeline,
    })),
    ...sourcesIn(resources)
      .filter(({ Scheduled }) => Scheduled)
      .flatMap(({ ledger, Topics, Latest, Pipeline }) =>
        Topics.map((topic) => ({ offsets: ledger, topic, startsLate: Latest, pipeline: Pipeline })),
      ),
  ];
  const [before, after] = [consumersIn(deployed), consumersIn(next)];
  const known = new Set([...before.map(({ offsets }) => offsets), ...sourcesIn(deployed).map(({ ledger }) => ledger)]);
  const leaving = before.filter((old) => !after.some(({ offsets }) => offsets === old.offsets));
  for (const { offsets, topic, startsLate, pipeline } of after) {
    if (!pipeline || !startsLate || known.has(offsets) || !leaving.some((old) => old.topic === topic)) continue;
    throw refuse(
      `${pipeline} takes over ${topic}, but would start at latest and skip what is still unread. Set startingTimestamp to a time before that, or startingOffsets=earliest.`,
    );
  }
}
