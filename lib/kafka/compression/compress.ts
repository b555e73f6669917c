import * as zlib from 'node:zlib';
import snappy from 'snappyjs';
import type { ClientSettings } from '../../config/settings.ts';

/** The code that a batch's attributes carry, and the method. */
export type Compressor = readonly [code: number, compress: (data: Buffer) => Buffer];

const GZIP: Compressor = [1, (data) => zlib.gzipSync(data)];

export function compressorFor(name: ClientSettings['compression']): Compressor | undefined {
  if (name === 'none') return undefined;
  if (name === 'snappy') return [2, (data) => snappy.compress(data)];
  const { zstdCompressSync } = zlib as { zstdCompressSync?: Compressor[1] };
  return name === 'zstd' && zstdCompressSync ? [4, zstdCompressSync] : GZIP;
}
