import { CLIENT_SECTIONS } from '../lib/config/options/client.ts';
import { type Option, type OptionTable, PIPELINE_OPTIONS, SINK_OPTIONS } from '../lib/config/options/index.ts';
import { REFUSED } from '../lib/config/options/other-keys.ts';
import { SOURCE_SECTIONS } from '../lib/config/options/source.ts';

const MARK = '<!-- The rest is written by "npm run docs". -->';

const code = (text: string) => `\`${text}\``;
const table = (heading: string[], rows: string[][]) =>
  [heading, heading.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

function row({ names, default: fallback, about, triggers }: Option, prefix: string): string[] {
  const shown = names.filter((name) => !name.startsWith('kafka.conf.')).map((name) => code(prefix + name));
  return [
    shown.join(', '),
    fallback ? code(fallback) : '',
    triggers ? `${about} Triggers: ${triggers.join(', ')}.` : about,
  ];
}

const section = (title: string, options: OptionTable, prefix = '') =>
  `## ${title}\n\n${table(
    ['Option', 'Default', 'Meaning'],
    Object.values(options).map((option) => row(option, prefix)),
  )}`;

export function withOptionTables(page: string): string {
  const refused = Object.entries(REFUSED).map(([key, advice]) => [
    code(key),
    advice.replace(/^./, (first) => first.toUpperCase()),
  ]);
  const sections = [
    section('Pipeline', PIPELINE_OPTIONS),
    ...Object.entries(SOURCE_SECTIONS).map(([title, options]) => section(`Source: ${title.toLowerCase()}`, options)),
    section('Sink', SINK_OPTIONS, 'sink.'),
    ...Object.entries(CLIENT_SECTIONS).map(([title, options]) => section(title, options)),
    `## Refused client keys\n\n${table(['Key', 'Instead'], refused)}`,
  ];
  return `${page.slice(0, page.indexOf(MARK))}${MARK}\n\n${sections.join('\n\n')}\n`;
}
