import { parseJson } from '../codecs/json-text.ts';
import { locate } from '../errors.ts';
import { nameOfInput, readText } from './read-text.ts';

export async function readEvent(path: string): Promise<unknown> {
  const text = await readText(path);
  try {
    return parseJson(text);
  } catch (error) {
    throw locate(error, nameOfInput(path), 'EVENT_INVALID');
  }
}
