import { isUtf8 } from 'node:buffer';

/** Decodes a text file: UTF-8 or UTF-16, with or without a byte-order mark, or else `fallback` if there is one. */
export function decodeText(bytes: Buffer, fallback?: 'latin1'): string {
  const [first, second] = bytes;
  if (bytes.length >= 4 && (bytes.readUInt16BE(0) === 0 || bytes.readUInt16BE(2) === 0)) {
    throw new Error('it is UTF-32 or not text; save it as UTF-8');
  }
  // Without a mark, UTF-16 shows in the zero half of the first character.
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  if (bigEndian || (first === 0xff && second === 0xfe) || second === 0) {
    if (bytes.length % 2 === 1) throw new Error('it starts as UTF-16 but ends in half a character');
    return withoutMark((bigEndian ? Buffer.from(bytes).swap16() : bytes).toString('utf16le'));
  }
  if (isUtf8(bytes)) return withoutMark(bytes.toString());
  if (fallback) return bytes.toString(fallback).replace(/^\xef\xbb\xbf/, '');
  const lines = bytes.toString('latin1').split('\n');
  throw new Error(
    `line ${lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1} is not UTF-8; save it as UTF-8`,
  );
}

const withoutMark = (text: string) => text.replace(/^\uFEFF+/, '');
