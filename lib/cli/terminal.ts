const writeToStdout = process.stdout.write.bind(process.stdout);

/** From here on only `print` reaches stdout, so a handler's own logging cannot corrupt the results. */
export function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
  // A closed pipe is reported to whoever is printing.
  process.stdout.on('error', () => {});
}

/** Results. Resolves once they have been handed on. */
export const print = (text: string): Promise<void> =>
  new Promise((resolve, reject) => writeToStdout(`${text}\n`, (error) => (error ? reject(error) : resolve())));

export function log(text: string): void {
  process.stderr.write(`${text.split('\n').map(visible).join('\n')}\n`);
}

const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Spells control characters as JSON escapes, so that a record cannot drive the terminal. JSON stays the same JSON. */
export const visible = (text: string): string =>
  text.replace(CONTROLS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`);

export const toJsonLine = (value: unknown): string => visible(JSON.stringify(value));

export function formatTable(heading: readonly string[], rows: readonly (readonly string[])[]): string {
  const lines = [heading, ...rows].map((cells) => cells.map(visible));
  const widths = heading.map((_, column) =>
    lines.reduce((most, cells) => Math.max(most, cells[column]?.length ?? 0), 0),
  );
  return lines
    .map((cells) =>
      cells
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
