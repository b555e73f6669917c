import { groupBy } from '../../lib/util/collections.ts';

const nameOf = ({ n, index }) => `${n}.${index}`;
const idsOf = (copies) => new Set(copies.map(({ id }) => id));

/** Every way in which an outcome breaks the guarantee. It looks only at what a user could see. */
export function violationsOf({ inputs, mode, ordered }, { middle, deadLetters, effects, waiting, violations }) {
  const found = [...violations, ...waiting.map(({ topic, offset }) => `never finished: ${topic} offset ${offset}`)];
  const report = (broken, text) => broken && found.push(text);
  const [written, applied] = [groupBy(middle, nameOf), groupBy(effects, nameOf)];

  // 1. Written, filtered, dropped as a duplicate or dead-lettered; and never both written and dead-lettered.
  const outputsOf = (n) => [...written.keys()].filter((name) => name.startsWith(`${n}.`)).length;
  const arrived = ({ outputs }, n) =>
    outputs < 0 ? deadLetters.some((letter) => letter.n === n) : outputsOf(n) === outputs;
  for (const [n, input] of inputs.entries()) {
    const twinArrived =
      input.key !== null && inputs.some((other, m) => m !== n && other.key === input.key && arrived(other, m));
    report(!arrived(input, n) && !twinArrived, `lost: input ${n}`);
    report(input.outputs <= 0 && outputsOf(n) > 0, `outputs from an input that should have none: ${n}`);
  }
  for (const name of written.keys()) report(!applied.has(name), `lost: output ${name}, between the pipelines`);

  // Claimed keys are exact.
  const seen = inputs.flatMap((input, n) =>
    input.key !== null && input.outputs !== 0 && (outputsOf(n) > 0 || arrived(input, n)) ? [input.key] : [],
  );
  report(mode === 'claimed' && new Set(seen).size < seen.length, 'a claimed key passed twice');

  // 3. Copies share an id, different outputs do not, and the reader passes each once.
  for (const [name, copies] of [...written, ...groupBy(deadLetters, ({ n }) => `dead letter ${n}`)]) {
    report(idsOf(copies).size > 1, `copies of ${name} have different ids`);
  }
  report(
    idsOf([...middle, ...deadLetters]).size < written.size + new Set(deadLetters.map(({ n }) => n)).size,
    'two outputs share an id',
  );
  // 5. So a side effect that is repeated has the same id each time.
  for (const [name, copies] of applied)
    report(ordered && idsOf(copies).size > 1, `passed twice by the reader: ${name}`);

  // 4. First copies are in the order delivered. A batched key that two workers judge differently may let a record in late.
  for (const stream of ordered && mode === 'claimed' ? [written, applied] : []) {
    for (const firsts of groupBy(
      [...stream.values()].map(([first]) => first),
      ({ partition }) => partition,
    ).values()) {
      const ranks = firsts.map(({ n, index }) => n * 10 + index);
      report(
        ranks.some((rank, at) => rank < ranks[at - 1]),
        `out of order: ${firsts.map(nameOf)}`,
      );
    }
  }
  return found;
}
