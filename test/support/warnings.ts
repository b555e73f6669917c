import { format } from 'node:util';
import { onTestFinished, vi } from 'vitest';

/** Fills with what is given to `console.warn` until the test ends. */
export function consoleWarnings(): string[] {
  const lines: string[] = [];
  const spy = vi.spyOn(console, 'warn').mockImplementation((...args) => void lines.push(format(...args)));
  onTestFinished(() => spy.mockRestore());
  return lines;
}
