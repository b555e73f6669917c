import protobufjs, { type Type } from 'protobufjs';
import type { Codec } from '../../model/codec.ts';
import { locate, reasonOf } from '../../model/errors.ts';
import { checkWritable } from '../../util/utf8.ts';
import type { FramingOptions } from '../format.ts';
import type { Frame } from '../framing.ts';
import { schemaCodec } from '../schema-codec.ts';
import { indexOf, messageNames, splitIndex } from './message-index.ts';
import { findMessage, loadImports, parseProto } from './proto.ts';
import { fromMessage, toMessage } from './values.ts';

export type { Codec };

/** The options of `protobuf`. */
export interface ProtobufOptions extends FramingOptions {
  /** The message's name. It can be left out if the file has only one at its top. */
  message?: string;
  /** The text of each file that is imported, by its name. Google's well-known types are built in. */
  imports?: Readonly<Record<string, string>>;
}

/**
 * Protocol Buffers, from the text of a `.proto` file. Give the message's type as `T`. Needs the package `protobufjs`.
 */
export function protobuf<T = Record<string, unknown>>(proto: string, options: ProtobufOptions): Codec<T> {
  const { message, imports = {}, ...framing } = options ?? {};
  const { file, type } = load(proto, message, imports);
  const ownName = type.fullName.slice(file.prefix.length);
  const indexes = { confluent: indexOf(file, type.fullName, 'confluent'), glue: indexOf(file, type.fullName, 'glue') };

  return schemaCodec<T, T>(
    'protobuf',
    {
      name: 'PROTOBUF',
      text: proto,
      parsed: { format: 'PROTOBUF', type, encode },
      reader(writer) {
        const nameAt = writer && messageNames(writer.text === proto ? file : parseProto(writer.text));
        return ({ vendor, messageIndex, payload }: Frame) => {
          if (!vendor) return read(type, payload) as T;
          const { index, rest } = splitIndex(messageIndex ?? payload, vendor);
          // Any message would decode as any other. Only the writer's file can tell what the index means.
          const name = nameAt ? nameAt(index, vendor) : ownName;
          if (name === ownName) return read(type, messageIndex ? payload : rest) as T;
          throw new Error(`it holds ${name ?? 'a message that its schema lacks'}, not ${ownName}`);
        };
      },
      write(value, vendor) {
        checkWritable(value);
        const body = encode(type, value, '');
        return vendor ? Buffer.concat([indexes[vendor], body]) : body;
      },
    },
    framing,
  );
}

function load(proto: string, message: string | undefined, imports: Readonly<Record<string, string>>) {
  try {
    const file = parseProto(proto);
    loadImports(file, imports);
    return { file, type: findMessage(file, message) };
  } catch (error) {
    throw locate(error, 'the schema of protobuf', 'CONFIG_INVALID');
  }
}

const encode = (type: Type, value: unknown, path: string) => type.encode(toMessage(type, value, path)).finish();

function read(type: Type, bytes: Buffer): unknown {
  const reader = protobufjs.Reader.create(bytes);
  // proto2 does not ask for valid UTF-8, and protobufjs would replace what is not.
  Object.assign(reader, { discardUnknown: false, string: reader.stringVerify });
  try {
    return fromMessage(type, type.decode(reader) as never, '');
  } catch (error) {
    throw new Error(`not a valid ${type.name}: ${reasonOf(error)}`);
  }
}
