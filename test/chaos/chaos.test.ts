import { expect, it } from 'vitest';
import { withJava } from '../support/kafka.ts';
import { chaos } from './chaos.ts';
import { tally, tallyLists } from './tally.ts';

it('counts what is lost, passed twice and out of order', () => {
  const topic = (...pairs) => pairs.map(([value, id]) => ({ key: 'k', value, headers: [['tidemark.id', id]] }));
  const middle = topic([0, 'a'], [1, 'b'], [0, 'a'], [2, 'c'], [3, 'd']);
  const final = topic([1, 'x'], [0, 'y'], [0, 'z'], [3, 'w'], [3, 'w']);
  expect(tally(4, middle, final)).toEqual({
    lost: 1,
    passedTwice: 1,
    outOfOrder: 1,
    copiesAbsorbed: 1,
    copiesInFinal: 2,
  });
});

it('counts what state left out, applied twice, or wrote in two ways', () => {
  const list = (id, ...numbers) => ({ value: JSON.stringify({ numbers }), headers: [['tidemark.id', id]] });
  const lists = [list('a', 0, 1), list('a', 0, 1), list('b', 1), list('b', 2)];
  expect(tallyLists(3, lists)).toEqual({ notApplied: 1, appliedTwice: 1, unequalCopies: 1, copiesOfResults: 2 });
});

withJava('a short chaos run', () => {
  it('loses nothing, passes nothing twice and keeps the order', { timeout: 400_000 }, async () => {
    const result = await chaos({ records: 6000, batchSize: 120, limitMs: 360_000 });
    expect(result).toMatchObject({
      lost: 0,
      passedTwice: 0,
      outOfOrder: 0,
      redriven: 62,
      notApplied: 0,
      appliedTwice: 0,
      unequalCopies: 0,
    });
    for (const fault of ['copiesAbsorbed', 'handlerKills', 'leaderMoves', 'silencedSockets'])
      expect(result[fault], fault).toBeGreaterThan(0);
  });
});
