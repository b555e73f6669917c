// What a commit has decided to write. It is kept with the state until the sink has all of it.

import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { ErrorCode } from '../../../model/errors.ts';
import { reasonOf, TidemarkError } from '../../../model/errors.ts';
import type { Message } from '../../../model/message.ts';
import { headerName } from '../../../model/message.ts';
import { mapBounded } from '../../../util/async.ts';
import { ByteReader, ByteWriter } from '../../../util/bytes.ts';
import type { LetterRecord, StateOrigin } from '../../output/letter-origin.ts';
import type { Content } from '../../output/packed-record.ts';
import type { KeyEntry } from '../../ports.ts';
import type { Failure } from '../../record-in-flight.ts';
import { unlessDamaged } from '../../stored.ts';
import type { Root, RootChange } from './root.ts';

const PIECE_BYTES = 300 * 1024;

/** A dead letter if it has a failure. Otherwise a result, which is pending until the later steps have made its outputs. */
export interface OutboxEntry {
  /** What its dead letter holds, or would. */
  readonly record: LetterRecord & { readonly state: StateOrigin };
  readonly failure?: Failure | undefined;
  /** For a `foreach` sink, each holds an item as its value. */
  readonly outputs?: readonly Message[] | undefined;
}

export interface Outbox {
  readonly entries: readonly OutboxEntry[];
  /** Idempotency keys, which count from the commit on. */
  readonly keys: readonly KeyEntry[];
}

export const isPending = ({ failure, outputs }: OutboxEntry): boolean => !failure && !outputs;

/** The change to a root that replaces its outbox by this one. */
export async function storeOutbox(
  root: Root,
  outbox: Outbox,
  inlineBytes: number,
  signal: AbortSignal,
): Promise<Required<Omit<RootChange, 'ledger'>>> {
  const dropped = root.state.outbox?.pages ?? [];
  if (outbox.entries.length + outbox.keys.length === 0) return { state: { outbox: undefined }, outbox: null, dropped };
  const bytes = encode(outbox);
  const isInline = bytes.length <= inlineBytes;
  const starts = Array.from(
    { length: isInline ? 0 : Math.ceil(bytes.length / PIECE_BYTES) },
    (_, index) => index * PIECE_BYTES,
  );
  const pages = await mapBounded(starts, 8, (start) =>
    root.writePage(bytes.subarray(start, start + PIECE_BYTES), signal),
  );
  return {
    state: { outbox: { count: outbox.entries.length, sent: 0, pages } },
    outbox: isInline ? bytes : null,
    dropped,
  };
}

export async function readOutbox(root: Root, signal: AbortSignal): Promise<Outbox> {
  const bytes = root.outbox ?? Buffer.concat(await root.readPages(root.state.outbox?.pages ?? [], signal));
  return unlessDamaged(`the outbox of ${root.ledger.id}`, () => decode(bytes));
}

interface StoredFailure extends Pick<Failure, 'phase' | 'locations' | 'stays'> {
  readonly code: ErrorCode;
  readonly reason: string;
  readonly name: string | undefined;
}

/** JSON for what describes a record, then the bytes of its key, value and headers. */
function encode({ entries, keys }: Outbox): Buffer {
  const out = new ByteWriter(4096);
  const described = ({ key, value, headers, ...rest }: Content) => {
    out
      .bytes(key)
      .bytes(value)
      .list(headers, ([name, data]) => out.bytes(headerName(name)).bytes(data));
    return rest;
  };
  const stored = ({ phase, locations, stays, error }: Failure): StoredFailure => {
    const name = error.cause instanceof Error ? error.cause.name : undefined;
    return {
      phase,
      locations,
      ...(stays && { stays }),
      code: error.code,
      reason: reasonOf(error).slice(0, 1000),
      name,
    };
  };
  const descriptions = entries.map(({ record, failure, outputs }) => ({
    record: described(record),
    failure: failure && stored(failure),
    outputs: outputs?.map(described),
  }));
  const json = Buffer.from(JSON.stringify({ entries: descriptions, keys }));
  return deflateRawSync(new ByteWriter().bytes(json).bytes(out.written()).written(), { level: 3 });
}

function decode(bytes: Buffer): Outbox {
  const both = new ByteReader(inflateRawSync(bytes));
  const { entries, keys } = JSON.parse(String(both.bytes()));
  const from = new ByteReader(both.bytes() as Buffer);
  const whole = <T>(description: T): T => ({
    ...description,
    key: from.bytes(),
    value: from.bytes(),
    headers: from.list(() => [String(from.bytes()), from.bytes()]),
  });
  const revived = ({ code, reason, name, ...rest }: StoredFailure): Failure => {
    const cause = name === undefined ? undefined : Object.assign(new Error(reason), { name });
    return { ...rest, error: new TidemarkError(code, reason, { cause }) };
  };
  const entryOf = ({ record, failure, outputs }: Omit<OutboxEntry, 'failure'> & { failure?: StoredFailure }) => ({
    record: whole(record),
    failure: failure && revived(failure),
    outputs: outputs?.map(whole),
  });
  return { entries: entries.map(entryOf), keys };
}
