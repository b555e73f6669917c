// What a codec with a schema is made of.

import type { CodecContext } from '../model/codec.ts';
import type { MaybePromise } from '../util/async.ts';
import type { Frame, Vendor } from './framing.ts';
import type { Framing } from './likely-framing.ts';
import type { Registry, Schema, SchemaFormat } from './registry/registry.ts';

/** How a record names its schema, and where schemas are looked up. */
export interface FramingOptions {
  /** What stands before the payload. `lambda` is what a mapping with a registry and the format `SOURCE` leaves. */
  framing: Framing;
  /** Gives the schema that a record was written with, and the id to write. */
  registry?: Registry;
  /** The id that this very schema is registered under, which saves asking a registry. */
  schemaId?: number | string;
  /** Compresses what is written. Only for the framing `glue`. */
  compression?: 'zlib';
}

export type Read<T> = (frame: Frame, context: CodecContext) => MaybePromise<T>;

export interface Format<T, W> {
  readonly name: SchemaFormat;
  /** The schema as a registry holds it. */
  readonly text?: string;
  /** The schema in its library's own form. It has no type here, since that library may not be installed. */
  readonly parsed?: object;
  /** Whether bytes mean nothing without the schema that wrote them. */
  readonly needsWriter?: boolean;
  /** Reads what was written with `writer`, or with the codec's own schema. */
  reader(writer?: Schema): Read<T>;
  write(value: W, vendor: Vendor | undefined, context: CodecContext): MaybePromise<Uint8Array>;
}

export type Checked = FramingOptions & { schemaId?: string | undefined };
