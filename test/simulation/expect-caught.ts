import fc from 'fast-check';
import { expect, vi } from 'vitest';

/** Searches for a scenario in which a broken design shows this symptom, and runs that scenario once more. */
export async function expectCaught(symptom, scenarios, numRuns, violationsOf) {
  const goesUnnoticed = async (scenario) => {
    vi.clearAllTimers();
    return !(await violationsOf(scenario)).some((text) => text.startsWith(symptom));
  };
  const search = await fc.check(fc.asyncProperty(scenarios, goesUnnoticed), { seed: 1, numRuns, endOnFailure: true });
  expect(search.failed).toBe(true);
  expect(await goesUnnoticed(search.counterexample[0])).toBe(false);
}
