// Writes the tables of docs/configuration.md from the table of options: npm run docs
import { readFileSync, writeFileSync } from 'node:fs';
import { withOptionTables } from './option-tables.ts';

const PAGE = 'docs/configuration.md';
writeFileSync(PAGE, withOptionTables(readFileSync(PAGE, 'utf8')));
